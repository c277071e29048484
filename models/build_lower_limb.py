"""Write lower_limb.osim: `python models/build_lower_limb.py [OUT.osim]`.

Segment lengths, masses, mass centres and radii of gyration are de Leva's for men (1996, J Biomech 29:1223).
The hip centres follow Hara et al. (2016, Sci Rep 6:37707).

With every coordinate at zero, all bodies have x forward, y up and z right, the soles are flat on the
ground, and the plane through the anterior and posterior iliac spines is level. The pelvis's origin is
midway between the hip centres; every other body's is its proximal joint centre.
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from opensim_synth.dataset.variables import JOINT_ANGLES
from opensim_synth.osim.runtime import opensim, save_model
from opensim_synth.signals.series import Array

MASS_KG = 73.0
HALF_HIP_WIDTH_M = 0.089
ANKLE_HEIGHT_M = 0.07
HEEL_BEHIND_ANKLE_M = 0.055
HALF_SHOULDER_WIDTH_M = 0.19
# Puts the waist above the hips when the pelvis tilts forward by its usual 10°.
WAIST_BEHIND_HIPS_M = 0.025


class Segment(NamedTuple):
    """The centre is a fraction of the length from the upper end (foot: heel); so are the radii (x, y, z)."""

    length_m: float
    mass_fraction: float
    centre: float
    radii: tuple[float, float, float]


HEAD = Segment(0.2429, 0.0694, 0.5002, (0.303, 0.261, 0.315))
UPPER_TRUNK = Segment(0.2421, 0.1596, 0.5066, (0.505, 0.465, 0.320))
MIDDLE_TRUNK = Segment(0.2155, 0.1633, 0.4502, (0.482, 0.468, 0.383))
LOWER_TRUNK = Segment(0.1457, 0.1117, 0.6115, (0.615, 0.587, 0.551))
UPPER_ARM = Segment(0.2817, 0.0271, 0.5772, (0.285, 0.158, 0.269))
FOREARM = Segment(0.2689, 0.0162, 0.4574, (0.276, 0.121, 0.265))
HAND = Segment(0.0862, 0.0061, 0.7900, (0.628, 0.401, 0.513))
THIGH = Segment(0.4222, 0.1416, 0.4095, (0.329, 0.149, 0.329))
SHANK = Segment(0.4403, 0.0433, 0.4395, (0.251, 0.102, 0.246))
FOOT = Segment(0.2581, 0.0137, 0.4415, (0.124, 0.257, 0.245))

# Ranges describe what a joint can do. They are not clamped, so they never bend a measured angle.
RANGES_DEG = {
    "pelvis_tilt": (-90, 90),
    "pelvis_list": (-90, 90),
    "pelvis_rotation": (-360, 360),
    "lumbar_extension": (-90, 60),
    "lumbar_bending": (-45, 45),
    "lumbar_rotation": (-60, 60),
    "hip_flexion": (-35, 130),
    "hip_adduction": (-50, 35),
    "hip_rotation": (-50, 50),
    "knee_flexion": (-15, 150),
    "knee_adduction": (-20, 20),
    "knee_rotation": (-45, 45),
    "ankle_flexion": (-60, 45),
    "ankle_inversion": (-30, 40),
    "ankle_rotation": (-45, 45),
}
Part = tuple[Segment, Array]


def hanging(segments: list[Segment], top_m: float, side_m: float = 0.0) -> list[Part]:
    """Return segments that hang one below the other, each with its mass centre."""
    parts = []
    for segment in segments:
        parts.append((segment, np.array([0, top_m - segment.centre * segment.length_m, side_m])))
        top_m -= segment.length_m
    return parts


def add_body(model: Any, name: str, parts: list[Part]) -> Any:
    """Add one rigid body made of the parts, drawn as the solid ellipsoid that has its inertia."""
    masses = np.array([MASS_KG * segment.mass_fraction for segment, _ in parts])
    centres = np.array([centre for _, centre in parts])
    radii = np.array([np.multiply(segment.radii, segment.length_m) for segment, _ in parts])
    centre = masses @ centres / masses.sum()
    squares = (centres - centre) ** 2
    inertia = masses @ (radii**2 + squares.sum(axis=1, keepdims=True) - squares)
    body = opensim.Body(
        name, round(masses.sum(), 6), opensim.Vec3(*centre.round(6)), opensim.Inertia(*inertia.round(6))
    )
    frame = opensim.PhysicalOffsetFrame(f"{name}_shape", body, opensim.Transform(body.getMassCenter()))
    half_axes = np.sqrt(2.5 * (inertia.sum() - 2 * inertia) / masses.sum())
    frame.attachGeometry(opensim.Ellipsoid(*half_axes.round(3)))
    body.addComponent(frame)
    model.addBody(body)
    return body


def add_joint(
    model: Any,
    name: str,
    parent: Any,
    child: Any,
    centre: tuple[float, float, float],
    coordinates: list[str],
    signs: tuple[int, int, int] = (1, 1, 1),
) -> None:
    """Add a joint that turns about z, then x, then y (the ISB's order); further coordinates translate it."""
    axes = [(0, 0, signs[0]), (signs[1], 0, 0), (0, signs[2], 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    transform = opensim.SpatialTransform()
    for index, direction in enumerate(axes):
        axis = transform.updTransformAxis(index)
        axis.setAxis(opensim.Vec3(*direction))
        if index < len(coordinates):
            axis.append_coordinates(coordinates[index])
            axis.set_function(opensim.LinearFunction(1, 0))
        else:
            axis.set_function(opensim.Constant(0))
    zero = opensim.Vec3(0)
    joint = opensim.CustomJoint(name, parent, opensim.Vec3(*centre), zero, child, zero, zero, transform)
    for index, coordinate_name in enumerate(coordinates):
        angle = coordinate_name.removesuffix("_r").removesuffix("_l")
        low, high = np.radians(RANGES_DEG[angle]).round(6) if index < 3 else (-1000.0, 1000.0)
        coordinate = opensim.Coordinate()
        coordinate.setName(coordinate_name)
        coordinate.setRangeMin(low)
        coordinate.setRangeMax(high)
        joint.append_coordinates(coordinate)
    model.addJoint(joint)


def build() -> Any:
    """Return the model: a pelvis, a torso that carries head and arms, and two legs."""
    model = opensim.Model()
    model.setName("lower_limb")
    model.set_credits("The opensim_synth developers. Apache-2.0.")
    model.set_publications("Anthropometry: de Leva (1996), J Biomech 29:1223; Hara (2016), Sci Rep 6:37707.")

    pelvis = add_body(model, "pelvis", hanging([LOWER_TRUNK], LOWER_TRUNK.length_m))
    free = [f"pelvis_{name}" for name in ("tilt", "list", "rotation", "tx", "ty", "tz")]
    add_joint(model, "ground_pelvis", model.getGround(), pelvis, (0, 0, 0), free)

    for side, sign in (("r", 1), ("l", -1)):
        femur = add_body(model, f"femur_{side}", hanging([THIGH], 0))
        tibia = add_body(model, f"tibia_{side}", hanging([SHANK], 0))
        foot_centre = np.array([FOOT.centre * FOOT.length_m - HEEL_BEHIND_ANKLE_M, -ANKLE_HEIGHT_M / 2, 0])
        foot = add_body(model, f"calcn_{side}", [(FOOT, foot_centre)])
        for joint, parent, child, centre, flexion in (
            ("hip", pelvis, femur, (0, 0, sign * HALF_HIP_WIDTH_M), 1),
            ("knee", femur, tibia, (0, -THIGH.length_m, 0), -1),
            ("ankle", tibia, foot, (0, -SHANK.length_m, 0), 1),
        ):
            coordinates = [f"{angle}_{side}" for angle in JOINT_ANGLES[joint]]
            add_joint(model, f"{joint}_{side}", parent, child, centre, coordinates, (flexion, sign, sign))

    neck_m = MIDDLE_TRUNK.length_m + UPPER_TRUNK.length_m
    parts = hanging([HEAD, UPPER_TRUNK, MIDDLE_TRUNK], neck_m + HEAD.length_m)
    for sign in (1, -1):
        parts += hanging([UPPER_ARM, FOREARM, HAND], neck_m - 0.08, sign * HALF_SHOULDER_WIDTH_M)
    lumbar = [f"lumbar_{name}" for name in ("extension", "bending", "rotation")]
    waist = (-WAIST_BEHIND_HIPS_M, LOWER_TRUNK.length_m, 0)
    add_joint(model, "back", pelvis, add_body(model, "torso", parts), waist, lumbar)

    model.finalizeConnections()
    hip_height_m = round(THIGH.length_m + SHANK.length_m + ANKLE_HEIGHT_M, 6)
    model.updCoordinateSet().get("pelvis_ty").setDefaultValue(hip_height_m)
    return model


if __name__ == "__main__":
    save_model(build(), sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("lower_limb.osim"))
