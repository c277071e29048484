"""A sensor that slips on its segment.

In like movement, a segment has the same mean vertical and the same main axis before and after. If they turn
in a sensor's axes, either the sensor has turned or the posture has. The joints tell which: their places turn
with the segment, so they move in the sensor's axes after a slip, and stay where they were after a change of
posture.
"""

import numpy as np

from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import Survey
from opensim_synth.inertial.legs import PELVIS, in_segment_axes
from opensim_synth.signals.rotations import nearest_rotation, rotation_vectors, rotations_of
from opensim_synth.signals.series import Array

_HALF_TURN = np.array([-1, 1, -1])[:, None]


def undo_slips(found: Inspection, survey: Survey) -> None:
    """Turn what follows a slip back, and withhold the slip itself."""
    windows, count = survey.windows, CHECKS.slip_windows
    axes, points = _axes_and_points(found, survey)
    lively = windows.rate.max(axis=1, initial=0) > CHECKS.lively_rad_s
    for sensor in np.flatnonzero(found.checked).tolist():
        rows = np.flatnonzero(lively & np.isfinite(axes[:, sensor, 0, 0]))
        own, place = _same_way(axes[rows, sensor]), 1
        while place < len(rows) - 1:
            # The window in between may hold the slip.
            before, after = (
                np.arange(max(place - count, 0), place),
                np.arange(place + 1, min(place + 1 + count, len(rows))),
            )
            turn = _slip(found, sensor, own, points[rows, sensor], windows.rate[rows], before, after)
            if (
                turn is None
                or (len(before) < 2 or len(after) < 2)
                or _is_shared(found, sensor, axes[rows], before, after)
            ):
                place += 1
                continue
            # Gone from the old attitude, and not yet at the new one, is when it slipped.
            start = windows.starts[rows[place - 1]] + windows.length
            if _apart_deg(own[place], own[before]) < CHECKS.slip_scatter_deg:
                place += 1
                start, stop = start + windows.length // 2, windows.starts[rows[place]] + windows.length // 2
            else:
                stop = windows.starts[rows[place + 1]]
            frames = (np.arange(len(found.even.time)) >= start - windows.length // 4) & (
                np.arange(len(found.even.time)) < stop + windows.length // 4
            )
            found.even.signals[sensor, stop:] = in_segment_axes(found.even.signals[sensor, stop:], turn)
            found.drop([sensor], frames, condemn=True)
            name, size = found.even.names[sensor], np.degrees(np.linalg.norm(rotation_vectors(turn)))
            message = (
                f"Sensor {name} slipped by {size:.0f}°, at some time {found.when(frames)}. That is "
                "withheld, and its mounting is found anew for what follows. Strap it more firmly."
            )
            found.faults.append(Fault("slipped", (name,), message))
            place += count


def _axes_and_points(found: Inspection, survey: Survey) -> tuple[Array, Array]:
    """Return each window's mounting (windows, sensors, 3, 3), and two joints in each sensor's axes."""
    linkage, present = found.linkage, survey.windows.present
    axes, points = survey.mounting.astype(float), np.full((*present.shape, 2, 3), np.nan)
    known = present & (linkage.segments != PELVIS)
    for joint, (upper, below, lower, _) in enumerate(linkage.links[: len(linkage.joints)]):
        joined = present[:, upper] & present[:, lower]
        for end, (sensor, point) in enumerate(((upper, below), (lower, 0))):
            points[joined, sensor, point] = np.vecmat(
                survey.joints.centres[:, joint, end], survey.mounting[:, sensor]
            )[joined]
        if linkage.segments[upper] == PELVIS:  # it has no main axis of its own, and faces as a thigh does
            first = joined & ~known[:, upper]
            axes[first, upper] = (
                rotations_of(-survey.joints.heading[:, joint, None] * [0, 1, 0]) @ axes[:, upper]
            )[first]
            known[:, upper] |= joined
    return np.where(known[..., None, None], axes, np.nan), points


def _same_way(axes: Array) -> Array:
    """Let the sideways axis of each of (windows, 3, 3) point as that of the one before."""
    turned = np.cumsum(np.append(0, np.vecdot(axes[1:, 2], axes[:-1, 2]) < 0))[: len(axes)] % 2
    return np.where(turned[:, None, None], axes * _HALF_TURN, axes)


def _apart_deg(axes: Array, others: Array) -> float:
    """Return the largest angle between some mountings and the mean of `others`."""
    turns = rotation_vectors(axes @ nearest_rotation(others.sum(axis=0)).T)
    return float(np.degrees(np.linalg.norm(turns, axis=-1)).max())


def _slip(
    found: Inspection, sensor: int, axes: Array, points: Array, rates: Array, before: Array, after: Array
) -> Array | None:
    """Return the rotation from the sensor's axes `after` to those `before`, if it has slipped in between."""
    if np.trace(axes[after[0]] @ axes[before[-1]].T) > 1 + 2 * np.cos(np.radians(CHECKS.least_slip_deg / 2)):
        return None
    old, new = (nearest_rotation(axes[rows].sum(axis=0)) for rows in (before, after))
    size, scatter = (
        _apart_deg(new, old[None]),
        max(_apart_deg(axes[rows], axes[rows]) for rows in (before, after)),
    )
    alike = (
        np.abs(np.log((rates[after].mean(axis=0) + 0.1) / (rates[before].mean(axis=0) + 0.1))).max()
        < CHECKS.like_movement
    )
    if (
        size < max(np.sqrt(found.tolerance) * CHECKS.least_slip_deg, CHECKS.slip_clearness * scatter)
        or not alike
    ):
        return None
    turn, (was, now) = old.T @ new, (points[rows].mean(axis=0) for rows in (before, after))
    known = np.isfinite(was + now).all(axis=1)
    slipped, stayed = (np.linalg.norm((was - each)[known]) for each in (now @ turn.T, now))
    return turn if slipped < stayed + CHECKS.slip_margin_m else None


def _is_shared(found: Inspection, sensor: int, axes: Array, before: Array, after: Array) -> bool:
    """Tell whether the same segment of the other leg has turned too, as on a slope or in a crouch."""
    for other in np.flatnonzero(found.linkage.segments == found.linkage.segments[sensor]):
        both = axes[np.append(before, after), other]
        if other != sensor and np.isfinite(both).all():
            old, new = np.split(_same_way(both), [len(before)])
            return _apart_deg(nearest_rotation(new.sum(axis=0)), old) > CHECKS.least_slip_deg * 0.7
    return False
