"""A model's coordinates from a BVH or AMC file.

The model keeps its own size. Its segments are turned as the file's are, as nearly as its joints allow, and
its path is the file's in proportion to the legs. So the file's unit of length plays no part.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy import ndimage

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.acclaim import read_amc
from opensim_synth.formats.mocap.animation import (
    ARM,
    LEG,
    SEGMENTS,
    Animation,
    AnimationOptions,
    is_animation,
)
from opensim_synth.formats.mocap.bvh import read_bvh
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.osim.animations.anatomy import AXES, Anatomy, frame_of
from opensim_synth.osim.animations.names import find_bodies, find_joints
from opensim_synth.signals.series import SIDES, Array, Markers, Motion
from opensim_synth.skeleton.ik import IkTasks, solve_ik
from opensim_synth.skeleton.influence import carrying, moved_bodies
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

# Inverse kinematics follows four points round each segment, so far out that only its orientation counts.
_CORNERS_M = 2.0 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_PATH_WEIGHT, _HAND_WEIGHT = 1000.0, 0.05
_POOR_FIT_DEG = 20
# No joint and no person moves like this, in rad and m, unless a take starts from a T-pose or angles flip.
_LEAST_JUMP, _FASTEST_TURN_RAD_S, _FASTEST_M_S = 0.2, 35.0, 15.0
_PARENTS = {"torso": "pelvis"} | {
    f"{part}_{side}": above
    for side in SIDES
    for trunk, limb in (("pelvis", LEG), ("torso", ARM))
    for part, above in zip(limb, (trunk, f"{limb[0]}_{side}", f"{limb[1]}_{side}"), strict=True)
}


def read_animation(path: PathLike, options: AnimationOptions) -> Animation:
    """Read a BVH or an AMC file."""
    return (read_bvh if str(path).lower().endswith(".bvh") else read_amc)(path, rate_hz=options.frame_rate_hz)


def read_model_motion(
    skeleton: Skeleton,
    path: PathLike,
    *,
    in_degrees: bool | None = None,
    options: AnimationOptions | None = None,
) -> Motion:
    """Read a MOT or STO file of a model's coordinates, or fit the model to a BVH or AMC file.

    A fit has only the coordinates that the file's segments decide, and NaN where one of them jumps.
    """
    if str(path).lower().endswith(".asf"):
        raise InputError(
            f"{path}: is a skeleton without motion. Give its .amc files, which find it beside them."
        )
    if not is_animation(path):
        rotational = dict(zip(skeleton.coordinates, skeleton.rotational, strict=True))
        return read_motion(path, in_degrees=in_degrees, rotational=rotational)
    options = options or AnimationOptions()
    animation = read_animation(path, options)
    notes: list[str] = []
    try:
        motion = fit_animation(skeleton, animation, options, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for note in notes:
        log.warning("%s: %s", path, note)
    return motion


def fit_animation(
    skeleton: Skeleton, animation: Animation, options: AnimationOptions, notes: list[str]
) -> Motion:
    """Return the coordinates that turn a model's segments as an animation's.

    What is assumed joins `notes`.
    """
    if not skeleton.compiled:
        raise InputError(
            "can be fitted only to a model that the compiled kernel represents. Fit a copy of the model "
            "without the part that the log names, or give the motion as a .mot file."
        )
    anatomy = Anatomy(animation, find_joints(animation, options.joints))
    axes, bodies = anatomy.orientations(), find_bodies(skeleton, options.bodies)
    if lacking := [segment for segment in bodies if segment not in axes]:
        notes.append(
            f"no joint is recognised for {', '.join(lacking)}, so those are not fitted. The option joints "
            "names them."
        )
    if anatomy.standing is None:
        notes.append("its rest pose is no standing person, so the zeros of ankles and trunk are rough.")
    bodies = {segment: bodies[segment] for segment in SEGMENTS if segment in bodies and segment in axes}
    if not set(bodies) - {"pelvis", "torso"}:
        raise InputError(
            f"has the segments {', '.join(axes)}, and no limb of the model is recognised as one of them "
            f"among {', '.join(skeleton.bodies)}. Name them with the option bodies, as in upper_arm_r=NAME."
        )
    moved = moved_bodies(skeleton)
    floating = carrying(skeleton, moved)
    zero = np.where(skeleton.rotational & skeleton.free, np.clip(0, *skeleton.ranges.T), skeleton.defaults)
    rotations, origins = body_poses(skeleton, zero)
    standing = {segment: origins[body] for segment, body in bodies.items()}
    points = [
        (segment, standing[segment] + corner, _HAND_WEIGHT if segment.startswith("hand") else 1.0)
        for segment in bodies
        for corner in _CORNERS_M
    ]
    if floating.any():
        axes, centre, path = _in_the_world(anatomy, axes, standing, options.up_axis, notes)
        places = {segment: path + axes[anatomy.trunk] @ (at - centre) for segment, at in standing.items()}
        points += [(anatomy.trunk, centre, _PATH_WEIGHT)] * (anatomy.trunk in bodies)
    else:
        held = (
            "torso" if "torso" in axes and not any(name.startswith(LEG) for name in bodies) else anatomy.trunk
        )
        notes.append(f"the model is fixed to the ground, so it follows the movement relative to the {held}.")
        axes, places = {segment: axes[held].mT @ own for segment, own in axes.items()}, dict(standing)
    for segment in bodies:
        if (above := _PARENTS.get(segment, "")) in bodies:
            places[segment] = places[above] + axes[above] @ (standing[segment] - standing[above])
    names, time = tuple(map(str, range(len(points)))), np.arange(len(animation.positions)) / animation.rate_hz
    marked = replace(
        skeleton,
        markers=names,
        marker_bodies=tuple(skeleton.bodies[bodies[s]] for s, _, _ in points),
        marker_positions=np.array([(at - standing[s]) @ rotations[bodies[s]] for s, at, _ in points]),
        clamped=skeleton.clamped & ~floating,
    )
    targets = np.stack([places[s] + axes[s] @ (at - standing[s]) for s, at, _ in points], axis=1)
    weights = {name: weight for name, (_, _, weight) in zip(names, points, strict=True)}
    q = solve_ik(marked, Markers(time, names, targets), IkTasks(weights))

    fitted = moved[:, list(bodies.values())].any(axis=1) & np.isfinite(q).any(axis=0)
    q[:, ~fitted] = skeleton.defaults[~fitted]
    reached = body_poses(skeleton, q)[0]
    cosines = {
        s: (np.sum(reached[:, b] @ rotations[b].T * axes[s], axis=(1, 2)) - 1) / 2 for s, b in bodies.items()
    }
    if poor := [s for s, each in cosines.items() if np.median(each) < np.cos(np.radians(_POOR_FIT_DEG))]:
        notes.append(
            f"the model's joints cannot follow {', '.join(poor)}, which stay over {_POOR_FIT_DEG}° from the "
            "file's."
        )
    rotational = np.compress(fitted, skeleton.rotational)
    values = _without_jumps(q[:, fitted], rotational, animation.rate_hz, notes)
    return Motion(
        time, tuple(np.compress(fitted, skeleton.coordinates).tolist()), values, tuple(rotational.tolist())
    )


def _in_the_world(
    anatomy: Anatomy,
    axes: dict[str, Array],
    standing: dict[str, Array],
    up_axis: str | None,
    notes: list[str],
) -> tuple[dict[str, Array], Array, Array]:
    """Return the segments' axes, the model's point between hips or shoulders, and that point's path.

    The person faces along x on average, starts above the origin and has the model's size.
    """
    trunk = axes[anatomy.trunk]
    up = up_axis or anatomy.up_axis(trunk)
    rightwards = trunk[:, :, 2].sum(axis=0) + 1e-6 * trunk[0, :, 2] + 1e-9
    world = frame_of(AXES[up], rightwards).T
    limb = LEG if anatomy.trunk == "pelvis" else ARM
    chains = [[f"{part}_{side}" for part in limb if f"{part}_{side}" in standing] for side in SIDES]
    longest = max(chains, key=len)
    if len(longest) < 2:
        raise InputError(
            f"cannot be brought to the model's size, whose {limb[0]} and {limb[1]} are not recognised. "
            "Name them with the option bodies."
        )
    positions = anatomy.animation.positions[:, [anatomy.joints[segment] for segment in longest]]
    ours = np.linalg.norm(np.diff([standing[segment] for segment in longest], axis=0), axis=-1).sum()
    size = ours / np.median(np.linalg.norm(np.diff(positions, axis=1), axis=-1).sum(axis=1))
    found = "" if up_axis else f"{up} is taken as up, from the body. "
    notes.append(
        f"{found}Its unit of length is not used: its path is scaled by its limbs to the model's size."
    )
    centre = np.mean([standing[chain[0]] for chain in chains if chain], axis=0)
    path = size * anatomy.centre() @ world.T
    path += centre - path[0]
    if limb == LEG and len(longest) == len(LEG):  # the lowest ankle stands as high as the model's
        ankles = anatomy.animation.positions[:, [anatomy.joints[c[-1]] for c in chains if len(c) == len(LEG)]]
        heights = path[:, 1] + size * ((ankles - anatomy.centre()[:, None]) @ AXES[up]).min(axis=1)
        path[:, 1] += standing[longest[-1]][1] - np.quantile(heights, 0.05)
    return {segment: world @ own for segment, own in axes.items()}, centre, path


def _without_jumps(values: Array, rotational: Array, rate_hz: float, notes: list[str]) -> Array:
    """Make each coordinate unknown on both sides of a jump, so that it is not smoothed into a movement."""
    largest = np.maximum(np.where(rotational, _FASTEST_TURN_RAD_S, _FASTEST_M_S) / rate_hz, _LEAST_JUMP)
    jumps = np.abs(np.diff(values, axis=0, prepend=values[:1])) > largest
    if jumps.any():
        notes.append("frames are left out where the pose jumps, or where a joint's Euler angles flip.")
    return np.where(ndimage.binary_dilation(jumps, [[True], [True], [False]]), np.nan, values)
