"""Putting a scaled model's markers where they were on the person, those that it lacked included."""

import copy
import logging
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.motion import write_motion
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.formats.settings.xml_files import place_of
from opensim_synth.osim.anatomy import JOINT_CENTRES, Anatomy
from opensim_synth.osim.calibration import Calibration, usual_weights
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import coordinate_targets, read_tasks, solve, tracked_markers
from opensim_synth.osim.knee_axis import turn_knees
from opensim_synth.osim.marker_errors import MOVING_LIMITS_M, STATIC_LIMITS_M, MarkerErrors, marker_errors
from opensim_synth.osim.marker_sets import model_spelling
from opensim_synth.osim.roles.recognise import roles_in
from opensim_synth.osim.roles.virtual import virtual_points
from opensim_synth.osim.runtime import opensim, opensim_errors, save_model, scratch_folder
from opensim_synth.osim.segments import Frames, Track, find_carriers, pool_frames, take, typical
from opensim_synth.osim.setups import CALIBRATION, set_value, write_setup
from opensim_synth.signals.series import Array, Markers
from opensim_synth.skeleton.ik import IkTasks
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

# In a static trial alone, a marker further than this from every known one is on no segment.
MAX_REACH_M = 0.2


def _carriers(model: Any) -> dict[str, str]:
    return {
        marker.getName(): marker.getParentFrame().findBaseFrame().getName() for marker in model.getMarkerSet()
    }


def _set_marker(model: Any, name: str, body: str, location: Array) -> None:
    markers, frame = model.updMarkerSet(), model.getBodySet().get(body)
    if markers.contains(name):
        markers.get(name).setParentFrame(frame)
        markers.get(name).set_location(opensim.Vec3(*location))
    else:
        model.addMarker(opensim.Marker(name, frame, opensim.Vec3(*location)))


def _new_carriers(frames: Frames, tracks: Mapping[str, Track], known: Mapping[str, str]) -> dict[str, str]:
    """Return the body of each marker that is not `known`: by its motion, or else by its neighbours."""
    markers = frames.markers
    new = [
        name
        for name in markers.names
        if name not in (*known, *JOINT_CENTRES) and name == model_spelling(name)
    ]
    virtual = virtual_points(frames) if new else set()
    new = [name for name in new if name not in virtual]
    if not new:
        return {}
    if not frames.standing.all():
        positions = np.stack([markers[name] for name in new], axis=1)
        positions[frames.standing] = np.nan
        found = find_carriers(Markers(markers.time, tuple(new), positions), tracks)
        # A body whose known markers are only in the static trial cannot be followed without the new ones.
        lost = [
            body
            for body, track in tracks.items()
            if np.isnan(track.rotation[~frames.standing, 0, 0]).mean() > 0.9
        ]
        if frames.standing.any() and set(lost) - {"torso"}:
            bodies = roles_in(frames).bodies
            found |= {name: bodies[name] for name in new if bodies.get(name) in tracks}
        return found
    centres = dict(zip(markers.names, typical(markers.positions), strict=True))
    neighbours = [name for name in centres if known.get(name) in tracks]
    found = {}
    for name in new:
        distances = np.linalg.norm([centres[other] - centres[name] for other in neighbours], axis=1)
        if distances.min() < MAX_REACH_M:
            found[name] = known[neighbours[distances.argmin()]]
    return found


def _place(model: Any, frames: Frames, tracks: Mapping[str, Track], carriers: Mapping[str, str]) -> list[str]:
    """Move or add each marker to where it usually is in its body's frame. Return those that were placed."""
    placed = []
    for name, body in carriers.items():
        if name in frames.markers.names and body in tracks:
            location = typical(tracks[body].to_local(frames.markers[name]), frames.standing)
            if np.isfinite(location).all():
                _set_marker(model, name, body, location)
                placed.append(name)
    return placed


def _keep_markers(model: Any, names: Sequence[str]) -> None:
    markers = model.updMarkerSet()
    for index in reversed(range(markers.getSize())):
        if markers.get(index).getName() not in names:
            markers.remove(index)
    model.finalizeFromProperties()


def _skeleton(model: Any) -> Skeleton:
    with scratch_folder():
        save_model(model, "model.osim")
        return export_skeleton("model.osim")


def calibrate(
    model: Any,
    frames: Frames,
    settings: Calibration,
    setup: PathLike,
    *,
    mass_kg: float | None,
    height_m: float | None,
) -> tuple[Anatomy, dict[str, str]]:
    """Return a person's anatomy, followed by all their markers, and the body that each marker is on."""
    chain = {"calcn_r": "tibia_r", "tibia_r": "femur_r", "femur_r": "pelvis", "torso": "pelvis"}
    parents = {
        joint.getChildFrame().findBaseFrame().getName(): joint.getParentFrame().findBaseFrame().getName()
        for joint in model.getJointSet()
    }
    if not chain.items() <= parents.items():
        raise InputError(
            f"{setup}: <{CALIBRATION}> needs the bodies and frames of lower_limb.osim. "
            "For another model, remove it and use <MarkerPlacer>."
        )
    known = _carriers(model)
    # Joint centres in a recording are computed from its skin markers, so they tell nothing new.
    carriers = {name: body for name, body in known.items() if name not in JOINT_CENTRES}
    try:
        anatomy = Anatomy(frames, carriers, settings, mass_kg=mass_kg, height_m=height_m)
        new = _new_carriers(frames, anatomy.tracks, known)
        carriers |= new
        if new and not frames.standing.all():
            anatomy = Anatomy(frames, carriers, settings, mass_kg=mass_kg, height_m=height_m)
    except InputError as error:
        raise InputError(f"{setup}: {error}") from error
    return anatomy, carriers | {name: body for name, body in known.items() if name in JOINT_CENTRES}


def with_joint_centres(frames: Frames, anatomy: Anatomy) -> Frames:
    """Add the calibrated joint centres as markers, in place of any recorded under their names."""
    paths = {name: frames.markers[name] for name in frames.markers.names}
    paths |= {name: anatomy.tracks[body].origin for name, body in JOINT_CENTRES.items()}
    positions = np.stack(list(paths.values()), axis=1)
    return Frames(
        Markers(frames.markers.time, tuple(paths), positions), np.zeros_like(positions), frames.standing
    )


def place_by_anatomy(
    model: Any,
    frames: Frames,
    anatomy: Anatomy,
    settings: Calibration,
    carriers: Mapping[str, str],
    notes: list[str],
) -> MarkerErrors:
    """Place every marker in its segment's anatomical frame, and return how well the model then fits."""
    model.initSystem()
    tracks, known = dict(anatomy.tracks), _carriers(model)
    back = next(j for j in model.getJointSet() if j.getChildFrame().findBaseFrame().getName() == "torso")
    if "torso" in tracks:
        waist = tracks["pelvis"].to_ground(back.getParentFrame().findTransformInBaseFrame().p().to_numpy())
        tracks["torso"] = tracks["torso"].moved(
            np.eye(3), typical(tracks["torso"].to_local(waist), frames.standing)
        )
    else:
        forward, up, _ = typical(tracks["pelvis"].rotation[:, 1], frames.standing)
        for index in range(back.numCoordinates()):
            back.upd_coordinates(index).set_default_value(0.0 if index else float(-np.arctan2(forward, up)))
            back.upd_coordinates(index).set_locked(True)
        log.info("The torso is not tracked, for want of three markers. It is locked upright on the pelvis.")
    # At zero, flexion is the angle of the heel-to-toe line in the shank's plane, as in Plug-in Gait.
    for side in sorted(anatomy.narrow_feet):
        model.updCoordinateSet().get(f"ankle_inversion_{side}").set_locked(True)
        anatomy.doubts.append(
            f"The heel, toe and ankle markers lie too near one line to show ankle_inversion_{side}, so it is "
            "locked at zero and gives no label. A marker on the fifth metatarsal would show it."
        )
    placed = _place(model, frames, tracks, carriers)
    _keep_markers(model, placed)
    _log_new({name: carriers[name] for name in placed if name not in known})
    legs = [name for name in placed if name not in JOINT_CENTRES and carriers[name] != "torso"]
    weights = usual_weights(settings.landmarks, {name: carriers[name] for name in legs})
    turn_knees(_skeleton(model), frames, anatomy, settings, weights)
    notes += dict.fromkeys(anatomy.notes)
    frames = with_joint_centres(frames, anatomy)
    _place(
        model, frames, anatomy.tracks, {name: carriers[name] for name in placed if carriers[name] != "torso"}
    )
    skeleton, reference = _skeleton(model), frames.reference
    reference = take(reference, slice(None, None, max(1, len(reference.time) // 100)))
    q = solve(skeleton, reference, IkTasks(dict.fromkeys(legs, 1.0)))
    return marker_errors(
        skeleton, q, reference, legs, STATIC_LIMITS_M if frames.standing.any() else MOVING_LIMITS_M
    )


def _log_new(new: Mapping[str, str]) -> None:
    groups = [
        f"{' '.join(n for n in new if new[n] == body)} to {body}" for body in dict.fromkeys(new.values())
    ]
    if groups:
        log.info("Markers that the model lacked were registered: %s.", "; ".join(groups))


def place_by_ik(
    model: Any, placer: Element, static: Markers | None, trials: Sequence[Markers], notes: list[str]
) -> MarkerErrors:
    """Place markers as a `<MarkerPlacer>` says: with OpenSim's, or without a static trial over many poses.

    Returns the errors, before any marker is moved, of those that weigh most, which should be the landmarks.
    """
    frames, skeleton = pool_frames(static, trials, count=200), _skeleton(model)
    reference = frames.markers if static is None else static
    tasks = read_tasks(placer, skeleton, None if static is None else static.time)
    tracked = tracked_markers(skeleton, reference, tasks, place_of(placer), notes)
    lightest = min(tasks.marker_weights[name] for name in tracked)
    landmarks = [name for name in tracked if tasks.marker_weights[name] > lightest] or tracked
    q = solve(skeleton, reference, tasks)
    errors = marker_errors(skeleton, q, reference, landmarks, STATIC_LIMITS_M if static else MOVING_LIMITS_M)
    known = _carriers(model)
    if static is None:
        loose = {name: body for name, body in known.items() if not model.getMarkerSet().get(name).get_fixed()}
        _place(model, frames, _body_tracks(skeleton, q), loose)
        _keep_markers(model, frames.markers.names)
    else:
        _run_placer(model, placer, static, skeleton)
    if not set(frames.markers.names) <= set(known):
        skeleton = _skeleton(model)
        tracks = _body_tracks(skeleton, solve(skeleton, frames.markers, IkTasks(dict.fromkeys(known, 1.0))))
        tracks = {body: track for body, track in tracks.items() if body in skeleton.marker_bodies}
        new = _new_carriers(frames, tracks, known)
        _log_new({name: new[name] for name in _place(model, frames, tracks, new)})
    return errors


def _body_tracks(skeleton: Skeleton, q: Array) -> dict[str, Track]:
    rotations, origins = body_poses(skeleton, q)
    return {body: Track(rotations[:, index], origins[:, index]) for index, body in enumerate(skeleton.bodies)}


def _run_placer(model: Any, placer: Element, static: Markers, skeleton: Skeleton) -> None:
    place, targets = place_of(placer), coordinate_targets(placer, skeleton)
    seen = np.isfinite(static.positions[..., 0]).any(axis=0) & np.isin(static.names, skeleton.markers)
    staged = Element("ScaleTool")
    staged.append(placer := copy.deepcopy(placer))
    for tag in ("output_model_file", "output_motion_file", "output_marker_file"):
        set_value(placer, tag, "Unassigned")
    set_value(placer, "marker_file", "static.trc")
    # OpenSim averages the frames. It needs two at least, and no gaps.
    time = np.linspace(static.time[0], max(static.time[-1], static.time[0] + 0.01), len(static.time) + 1)
    mean = np.nanmean(static.positions[:, seen], axis=0)
    positions = np.vstack([static.positions[:, seen], [mean]])
    names = tuple(name for name, kept in zip(static.names, seen, strict=True) if kept)
    set_value(placer, "time_range", f"{time[0]:.15g} {time[-1]:.15g}")
    with scratch_folder(), opensim_errors(place, "place the markers"):
        write_trc("static.trc", Markers(time, names, np.where(np.isnan(positions), mean, positions)))
        set_value(placer, "coordinate_file", "Unassigned" if targets is None else "pose.mot")
        if targets is not None:
            write_motion("pose.mot", targets)
        write_setup(staged, "setup.xml")
        tool = opensim.ScaleTool("setup.xml")
        if not tool.getMarkerPlacer().processModel(model, ""):
            raise InputError(f"{place}: OpenSim could not place the markers. Its message is on the console.")
