"""The parameters of the planar model. The solver and `models/planar.osim` are both made from these.

Seven segments: a trunk (head, arms and pelvis included) and two thighs, shanks and feet. Each has its origin
at its proximal joint, the trunk at the hips, with x forward and y up when standing. Lengths scale with
height; masses, muscle forces and contact forces with body mass.

Segments and muscles are as tabulated by the gait2d project (github.com/csu-hmc/gait2d). Moment arms are
constant, so OpenSim draws no paths. Excitation runs from 0 to 5, as in Dorschky et al. (2020).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from opensim_synth.signals.series import GRAVITY, SIDES, Array

Scalar = Any  # a float, or a CasADi symbol

JOINTS = ("hip_flexion", "knee_flexion", "ankle_flexion")
JOINT_SIGNS = (1, -1, 1)  # whether flexion turns the distal segment about +z or -z
COORDINATES = ("pelvis_tilt", "pelvis_tx", "pelvis_ty", *(f"{j}_{side}" for side in SIDES for j in JOINTS))
RANGES_RAD = {
    "pelvis_tilt": (-1.0, 1.0),
    "hip_flexion": (-1.2, 2.1),
    "knee_flexion": (-0.5, 2.7),
    "ankle_flexion": (-1.3, 1.1),
}
REFERENCE_MASS_KG = 75.0
REFERENCE_HEIGHT_M = 1.8

# Winter's (2009) anthropometry at the reference size.
# Mass (kg), inertia about the mass centre (kg·m²), mass centre x and y (m), distance to the next joint (m).
_SEGMENTS = {
    "pelvis": (50.85, 3.1777, 0.0, 0.3155, 0.0),
    "femur": (7.5, 0.1522, 0.0, -0.191, 0.441),
    "tibia": (3.4875, 0.0624, 0.0, -0.1917, 0.4428),
    "calcn": (1.0875, 0.0184, 0.0768, -0.0351, 0.0),
}

# Isometric force (N), optimal fibre length and tendon slack length (m) after Gerritsen, van den Bogert,
# Hulliger and Zernicke (1998). Then our own values: the path's length when standing, which puts the fibres
# near their optimum where they work in gait, and typical moment arms in flexion at hip, knee and ankle (m).
_MUSCLES = {
    "iliopsoas": (821, 0.102, 0.142, 0.248, (0.050, 0, 0)),
    "glutei": (1705, 0.200, 0.157, 0.320, (-0.062, 0, 0)),
    "hamstrings": (1770, 0.104, 0.334, 0.420, (-0.072, 0.034, 0)),
    "rectus_femoris": (663, 0.081, 0.398, 0.450, (0.034, -0.050, 0)),
    "vasti": (7403, 0.093, 0.223, 0.285, (0, -0.042, 0)),
    "gastrocnemius": (1639, 0.055, 0.420, 0.487, (0, 0.020, -0.053)),
    "soleus": (3883, 0.055, 0.245, 0.295, (0, 0, -0.053)),
    "tibialis_anterior": (1528, 0.082, 0.317, 0.395, (0, 0, 0.037)),
}
MUSCLES = tuple(_MUSCLES)
STRENGTH = 1.5  # the published forces are too low for running
MAX_EXCITATION = 5.0
MIN_TENSION = -0.1  # of the isometric force: the damping of a slack fibre that shortens pushes a little

# Properties of OpenSim's DeGrooteFregly2016Muscle, under its names.
MUSCLE_PROPERTIES = {
    "activation_time_constant": 0.015,
    "deactivation_time_constant": 0.06,
    "activation_dynamics_smoothing": 0.1,
    "max_contraction_velocity": 12.0,
    "active_force_width_scale": 1.5,
    "fiber_damping": 0.02,
    "passive_fiber_strain_at_one_norm_force": 0.9,
    "tendon_strain_at_one_norm_force": 0.049,
}

# Centre x and y and radius (m). The toe is raised, so that the rigid foot rolls off as if its toes bent.
_SPHERES = {"heel": (-0.025, -0.035, 0.035), "ball": (0.125, -0.035, 0.035), "toe": (0.175, -0.02, 0.035)}
TOUCHING_FORCE_BW = 4.0  # on a sphere that just touches the floor; it carries body weight 7 mm above

# Properties of OpenSim's SmoothSphereHalfSpaceForce, under its names. Its friction has a corner at the
# transition velocity, on which Newton's method stalls. It reckons with a slip of at least the square root of
# `constant_contact_force`, so a large value keeps clear of the corner. That also makes the normal force a
# logistic curve of the sphere's height: a sole that stiffens as it is loaded.
CONTACT_PROPERTIES = {
    "dissipation": 0.5,
    "static_friction": 0.7,
    "dynamic_friction": 0.7,
    "viscous_friction": 0.5,
    "transition_velocity": 0.1,
    "constant_contact_force": 0.15**2,
    "hertz_smoothing": 140.0,
    "hunt_crossley_smoothing": 5.0,
}


@dataclass(frozen=True)
class Segment:
    """A rigid segment; the next joint lies `length_m` below its origin."""

    name: str
    mass_kg: Scalar
    inertia_kg_m2: Scalar
    centre_m: tuple[Scalar, Scalar]
    length_m: Scalar


@dataclass(frozen=True)
class Muscle:
    """A Hill-type muscle with an elastic tendon and a constant moment arm at each of `JOINTS`."""

    name: str
    force_n: Scalar
    fibre_m: Scalar
    tendon_m: Scalar
    standing_length_m: Scalar
    arms_m: tuple[Scalar, ...]


@dataclass(frozen=True)
class Sphere:
    """A contact sphere on the foot."""

    name: str
    centre_m: tuple[Scalar, Scalar]
    radius_m: Scalar
    stiffness_pa: Scalar


@dataclass(frozen=True)
class PlanarModel:
    """The trunk, and the segments, muscles and contact spheres of either leg."""

    trunk: Segment
    leg: tuple[Segment, ...]
    muscles: tuple[Muscle, ...]
    spheres: tuple[Sphere, ...]


def planar_model(mass_kg: Scalar = REFERENCE_MASS_KG, height_m: Scalar = REFERENCE_HEIGHT_M) -> PlanarModel:
    """Return the model scaled to a person."""
    heavy, tall = mass_kg / REFERENCE_MASS_KG, height_m / REFERENCE_HEIGHT_M
    trunk, *leg = (
        Segment(name, mass * heavy, inertia * heavy * tall**2, (x * tall, y * tall), length * tall)
        for name, (mass, inertia, x, y, length) in _SEGMENTS.items()
    )
    muscles = tuple(
        Muscle(
            name,
            STRENGTH * force * heavy,
            fibre * tall,
            tendon * tall,
            length * tall,
            tuple(arm * tall for arm in arms),
        )
        for name, (force, fibre, tendon, length, arms) in _MUSCLES.items()
    )
    least_depth_m = CONTACT_PROPERTIES["constant_contact_force"] ** 0.5
    spheres = tuple(
        Sphere(
            name,
            (x * tall, y * tall),
            radius * tall,
            2 * TOUCHING_FORCE_BW * mass_kg * GRAVITY / hertz_force(1.0, radius * tall, least_depth_m),
        )
        for name, (x, y, radius) in _SPHERES.items()
    )
    return PlanarModel(trunk, tuple(leg), muscles, spheres)


def hertz_force(stiffness_pa: Scalar, radius_m: Scalar, indentation_m: Scalar) -> Scalar:
    """Return the force (N) between a sphere and a floor of the same material."""
    return 2**0.5 / 3 * stiffness_pa * radius_m**0.5 * indentation_m**1.5


def segment_angles(pose: Array) -> Array:
    """Turn (..., 4) trunk tilt and one leg's `JOINTS` into the four segments' angles about z."""
    return np.cumsum(pose * (1, *JOINT_SIGNS), axis=-1)
