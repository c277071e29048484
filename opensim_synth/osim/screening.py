"""Keeping stray and swapped markers, and poses that no body takes, out of inverse kinematics."""

import math
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from opensim_synth.osim.segments import fit_shape, typical
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array, Markers, Motion
from opensim_synth.skeleton.ik import IkTasks, noise_gains, refine_ik
from opensim_synth.skeleton.kinematics import marker_positions
from opensim_synth.skeleton.model import Skeleton

# Distances from the model's marker, for a model that usually fits within GOOD_FIT_M: a frame is looked into,
# a marker is stray if the others put it that far off, and it is another's if it lies that near its place.
GOOD_FIT_M, SUSPECT_M, STRAY_M, SAME_M = 0.015, 0.03, 0.07, 0.035
# Skin seldom puts a body's markers this far (RMS) out of shape. Other labels must then fit this much better.
MISSHAPEN_M, CLEARLY_BETTER = 0.01, 3.0
# Trunks bend and arms swing where a model's may not.
UPPER_BODY_SLACK = 3.0
MOST_STRAYS, SUSPECTS, JUMP_M = 10, 4, 0.025
RANGE_MARGIN_RAD, RANGE_MARGIN_SHARE = np.radians(15), 0.15
SHORTEST_RUN_S, LOOSE_RAD_PER_MM = 0.1, 0.04
_LOWER_BODY = re.compile("pelvis|femur|tibia|talus|calcn|toes|hip|knee|ankle|subtalar|mtp")


def _distances(skeleton: Skeleton, q: Array, markers: Markers) -> tuple[Array, Array]:
    modelled = marker_positions(skeleton, q)[:, [skeleton.markers.index(name) for name in markers.names]]
    return modelled, np.linalg.norm(modelled - markers.positions, axis=-1)


def _allowance(skeleton: Skeleton, markers: Markers, distances: Array) -> Array:
    """Return the factor on the limits for each marker: more on the upper body, and if nothing fits well."""
    bodies = [skeleton.marker_bodies[skeleton.markers.index(name)] for name in markers.names]
    lower = np.array([bool(_LOWER_BODY.match(body)) for body in bodies])
    known = distances[np.isfinite(distances)]
    usual = max(1.0, float(np.percentile(known, 40)) / GOOD_FIT_M) if len(known) else 1.0
    return usual * np.where(lower, 1.0, UPPER_BODY_SLACK)


def _refit(
    skeleton: Skeleton, names: tuple[str, ...], positions: Array, tasks: IkTasks, start: Array
) -> tuple[Array, Array, Array]:
    """Return the poses near `start` that fit the positions, the model's markers in them, and their errors."""
    frames = Markers(np.arange(len(positions), dtype=float), names, positions)
    q, unknown = refine_ik(skeleton, frames, tasks, start)
    return (
        q,
        _distances(skeleton, np.where(unknown, np.nan, q), frames)[0],
        _distances(skeleton, q, frames)[1],
    )


def _sudden(recorded: Array, rows: Array, flagged: Array) -> Array:
    """Say which `flagged` samples (rows, markers) are in a run with a jump or gap, or that fills the trial.

    Skin that slides in a deep squat can be as far off as a stray marker, but gets there gradually.
    """
    bends = np.linalg.norm(np.diff(recorded, 2, axis=0), axis=-1) if len(recorded) > 2 else recorded[:0, :, 0]
    breaks = ~(bends < JUMP_M)
    runs = np.zeros(recorded.shape[:2], dtype=bool)
    runs[rows] = flagged
    for marker in np.flatnonzero(runs.any(axis=0)):
        for run in true_runs(runs[:, marker].copy()):
            whole = run.stop - run.start > 0.9 * len(runs)
            runs[run, marker] = whole or breaks[max(run.start - 3, 0) : run.stop + 1, marker].any()
    return runs[rows]


def _in_shape(skeleton: Skeleton, names: tuple[str, ...], positions: Array) -> Array:
    """Say which markers (frames, markers) keep their distance from most on their body, two at least."""
    indices = [skeleton.markers.index(name) for name in names]
    places, bodies = skeleton.marker_positions[indices], np.take(skeleton.marker_bodies, indices)
    stretch = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=-1)
    stretch = np.abs(stretch - np.linalg.norm(places[:, None] - places, axis=-1))
    partners = (bodies[:, None] == bodies) & ~np.eye(len(names), dtype=bool) & np.isfinite(stretch)
    return (partners & (stretch < STRAY_M / 1.5)).sum(axis=-1) >= np.maximum(2, partners.sum(axis=-1) / 2)


def _misfit(shape: Array, points: Array) -> Array:
    """Return the RMS distance (frames,) of markers from their places on a rigid body fitted to them."""
    errors = np.sum((fit_shape(shape, points).to_local(points) - shape) ** 2, axis=-1)
    seen = np.isfinite(errors).sum(axis=1)
    return np.sqrt(np.nansum(errors, axis=1) / np.where(seen > 3, seen, np.nan))


def swap_back(skeleton: Skeleton, markers: Markers, notes: list[str]) -> Markers:
    """Return the tracked `markers`, with two put right on any body whose labels are swapped in most frames.

    A foot with its first and fifth metatarsals swapped fits fairly well upside down, so no pose shows this.
    """
    indices = [skeleton.markers.index(name) for name in markers.names]
    bodies, some = np.take(skeleton.marker_bodies, indices), slice(0, None, len(markers.time) // 20 + 1)
    for body in dict.fromkeys(bodies):
        members = np.flatnonzero(bodies == body)
        shape, points = skeleton.marker_positions[indices][members], markers.positions[:, members]
        if not (usual := typical(_misfit(shape, points[some]))) > MISSHAPEN_M:
            continue
        orders = np.tile(np.arange(len(members)), (math.comb(len(members), 2), 1))
        for order, (first, second) in zip(orders, combinations(range(len(members)), 2), strict=True):
            order[[first, second]] = second, first
        misfits = np.fmin([typical(_misfit(shape, points[some, order])) for order in orders], usual)
        if misfits.min() < usual / CLEARLY_BETTER:
            order, positions = orders[misfits.argmin()], markers.positions.copy()
            rows = ~(_misfit(shape, points) < _misfit(shape, points[:, order]))
            positions[np.ix_(rows, members)] = points[rows][:, order]
            pair = " and ".join(np.take(markers.names, members[order != np.arange(len(members))]))
            notes.append(f"In {rows.sum()} frames, {pair} have each other's labels, and are relabelled.")
            markers = replace(markers, positions=positions)
    return markers


def mend_markers(skeleton: Skeleton, markers: Markers, q: Array, tasks: IkTasks, notes: list[str]) -> Markers:
    """Return the tracked `markers` with swapped ones put back and stray ones removed, given their poses `q`.

    In a frame that fits badly, the marker is left out without which the rest fit best, until they do fit.
    """
    names, recorded = markers.names, markers.positions
    distances = _distances(skeleton, q, markers)[1]
    allowance = _allowance(skeleton, markers, distances)
    rows = np.flatnonzero((distances > SUSPECT_M * allowance).any(axis=1))
    if not len(rows):
        return markers
    fixed = {name: value for name, value in tasks.coordinate_values.items() if not np.ndim(value)}
    tasks = replace(tasks, coordinate_values=fixed)
    kept, errors = recorded[rows].copy(), distances[rows] / allowance
    searching, poses, modelled = np.arange(len(rows)), q[rows], np.empty_like(kept)
    for _ in range(MOST_STRAYS):
        suspects = np.argsort(-np.nan_to_num(errors[searching]), axis=1)[:, :SUSPECTS].T
        trials = np.repeat(kept[None, searching], len(suspects), axis=0)
        trials[np.arange(len(suspects))[:, None], np.arange(len(searching)), suspects] = np.nan
        start = np.tile(poses[searching], (len(suspects), 1))
        found, places, without = _refit(skeleton, names, trials.reshape(-1, len(names), 3), tasks, start)
        without = without.reshape(trials.shape[:-1]) / allowance
        best = np.nansum(without**2, axis=-1).argmin(axis=0), np.arange(len(searching))
        kept[searching], errors[searching] = trials[best], without[best]
        poses[searching] = found.reshape(len(suspects), len(searching), -1)[best]
        modelled[searching] = places.reshape(trials.shape)[best]
        searching = searching[(errors[searching] > SUSPECT_M).any(axis=1)]
        if not len(searching):
            break
    removed = np.isnan(kept[..., 0]) & np.isfinite(recorded[rows, :, 0])
    off = np.linalg.norm(modelled - recorded[rows], axis=-1) / allowance
    # Where the others cannot say where a marker belongs, only a plainly bad fit condemns it.
    plainly_bad = (distances[rows] > 1.5 * SUSPECT_M * allowance).any(axis=1, keepdims=True)
    stray = removed & np.where(np.isnan(off), plainly_bad, off > STRAY_M)
    stray &= _sudden(recorded, rows, removed) | (
        (off > 2 * STRAY_M) & ~_in_shape(skeleton, names, recorded[rows])
    )
    positions, swapped = recorded.copy(), set[str]()
    for row in np.flatnonzero(removed.any(axis=1)):
        loose, vacant = np.flatnonzero(removed[row]), np.flatnonzero(np.isnan(kept[row, :, 0]))
        reach = np.linalg.norm(recorded[rows[row], loose, None] - modelled[row, vacant], axis=-1)
        reach = np.where(reach < SAME_M, reach, 1.0)
        moves = [
            (loose[i], vacant[j])
            for i, j in zip(*linear_sum_assignment(reach), strict=True)
            if reach[i, j] < min(SAME_M, off[row, loose[i]] / 2)
        ]
        stray[row, [source for source, _ in moves]] = True
        positions[rows[row], stray[row]] = np.nan
        for source, target in moves:
            positions[rows[row], target] = recorded[rows[row], source]
            swapped.update((names[source], names[target]))
    # A marker that is a little off from start to end is misplaced, and its error tells the user so.
    always = stray.sum(axis=0) > 0.9 * np.isfinite(recorded[..., 0]).sum(axis=0)
    misplaced = always & ~(off > 2 * STRAY_M).any(axis=0) & ~(distances > STRAY_M * allowance).any(axis=0)
    misplaced &= ~np.isin(names, list(swapped))
    positions[:, misplaced], stray[:, misplaced] = recorded[:, misplaced], False
    if stray.any():
        notes.append(
            f"In {stray.any(axis=1).sum()} frames, markers far from their places are "
            f"{'relabelled or ' if swapped else ''}left out: "
            f"{', '.join(np.compress(stray.any(axis=0), names))}."
        )
    return replace(markers, positions=positions) if stray.any() else markers


def beyond_range(skeleton: Skeleton, q: Array) -> Array:
    """Return where (frames, C) a joint's angle lies far outside the range that the model gives it."""
    low, high = skeleton.ranges.T
    margin = np.maximum(RANGE_MARGIN_RAD, RANGE_MARGIN_SHARE * (high - low))
    joints = np.array([not name.startswith("pelvis") for name in skeleton.coordinates])
    return ((q < low - margin) | (q > high + margin)) & joints & skeleton.rotational & skeleton.free


def range_warnings(skeleton: Skeleton, motion: Motion) -> list[str]:
    """Say which of a motion's angles lie far outside the model's ranges."""
    q = np.full((len(motion.time), len(skeleton.coordinates)), np.nan)
    for c, name in enumerate(skeleton.coordinates):
        if name in motion.names:
            q[:, c] = motion[name]
    warnings = []
    for c in np.flatnonzero(beyond_range(skeleton, q).any(axis=0)).tolist():
        low, high, least, most = np.degrees([*skeleton.ranges[c], np.nanmin(q[:, c]), np.nanmax(q[:, c])])
        warnings.append(
            f"{skeleton.coordinates[c]} runs from {least:.0f}° to {most:.0f}°, far outside the model's range "
            f"of {low:.0f}° to {high:.0f}°. Check that the motion is this model's: another may have the "
            "other sign."
        )
    return warnings


def _barely_held(skeleton: Skeleton, markers: Markers, tasks: IkTasks) -> Array:
    """Return where (frames, C) the markers that are left hold an angle far more loosely than all would."""
    if not skeleton.compiled or np.isfinite(markers.positions).all():
        return np.zeros((len(markers.time), len(skeleton.coordinates)), dtype=bool)
    gains = noise_gains(skeleton, markers, tasks)
    return (gains > np.maximum(LOOSE_RAD_PER_MM, 3 * gains.min(axis=0))) & skeleton.rotational


def drop_frames(skeleton: Skeleton, markers: Markers, q: Array, tasks: IkTasks, notes: list[str]) -> Array:
    """Return `q` with NaN in frames whose markers fit badly or whose legs are far out of range."""
    distances = _distances(skeleton, q, markers)[1]
    misfit = distances > STRAY_M * _allowance(skeleton, markers, distances)
    beyond = beyond_range(skeleton, q)
    legs = np.array([bool(_LOWER_BODY.match(name)) for name in skeleton.coordinates])
    bad = misfit.any(axis=1) | (beyond & legs).any(axis=1)
    if bad.any():
        bad = ndimage.binary_dilation(bad, iterations=2)  # a pose goes astray before it passes a limit
        for run in true_runs(~bad):
            bad[run] = markers.time[run.stop - 1] - markers.time[run.start] < SHORTEST_RUN_S
        causes = [f"{name} is far from its place" for name in np.compress(misfit.any(axis=0), markers.names)]
        causes += [
            f"{name} is out of range"
            for name in np.compress((beyond & legs).any(axis=0), skeleton.coordinates)
        ]
        notes.append(f"{bad.sum()} of {len(q)} frames are dropped: {'; '.join(causes[:6])}.")
    return np.where(bad[:, None] | beyond | _barely_held(skeleton, markers, tasks), np.nan, q)
