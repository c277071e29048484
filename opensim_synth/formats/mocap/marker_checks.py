"""Settling the unit and the vertical of marker data by the size and posture of a human body."""

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import option
from opensim_synth.formats.common.text import shown
from opensim_synth.formats.common.units import LENGTH, unit_named
from opensim_synth.signals.heading import FOOT, PELVIS, between
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

# Rotations from laboratory axes to OpenSim's, by the laboratory's upward axis.
TO_Y_UP = {
    "y": np.eye(3),
    "z": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "x": np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "-y": np.diag([1.0, -1, -1]),
    "-z": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "-x": np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
}
_LEG_M = (0.25, 1.6)  # from a toddler's to a giant's
_PLATE_M = (0.25, 2.5)  # its diagonal, up to a treadmill's
_CLOUD_M = (0.02, 8.0)  # from a hand's markers to a laboratory's


def _some_frames(positions: Array) -> Array:
    """Return up to about 200 frames from those in which most markers are seen."""
    seen = np.isfinite(positions[..., 0]).sum(axis=1)
    frames = np.flatnonzero(seen >= max(0.6 * seen.max(initial=0), 2))
    return positions[frames[:: len(frames) // 200 + 1]]


def length_unit(path: PathLike, names: list[str], positions: Array, declared: str, notes: list[str]) -> str:
    """Return the declared unit if it gives a human size, or the only unit that does if none is declared."""
    frames = _some_frames(positions)
    unit = unit_named(declared, LENGTH)
    leg = between(names, frames, FOOT, PELVIS)
    if leg is not None:
        size, (least, most), what = float(np.linalg.norm(leg)), _LEG_M, "the pelvis is {} from the feet"
    else:
        spread = (
            np.linalg.norm(frames - np.nanmedian(frames, axis=1, keepdims=True), axis=-1)
            if frames.size
            else 0
        )
        size, (least, most), what = 2 * float(np.nanmedian(spread)), _CLOUD_M, "the markers lie {} apart"
    if unit and (size == 0 or least <= size * LENGTH[unit] <= most):
        return unit
    likely = [name for name in ("mm", "cm", "m") if max(least, 0.25) <= size * LENGTH[name] <= min(most, 2)]
    if not declared and likely:
        notes.append(f"No unit is given. As {what.format(f'{size:.4g}')}, it is taken as {likely[0]}.")
        return likely[0]
    cause = f"gives the unit {shown(declared)}" if declared else "gives no unit"
    if unit:
        cause += f", but then {what.format(f'{size * LENGTH[unit]:.3g} m')}"
    hint = f" The values look like {likely[0]}." if likely else ""
    raise InputError(f"{path}: {cause}.{hint} Correct the file's units, or set {option('length_unit')}.")


def plate_unit(corners: Array, declared: str, notes: list[str]) -> str | None:
    """Return the unit in which (plates, 4, 3) corners are those of force plates, for want of markers."""
    diagonal = float(np.linalg.norm(corners[:, 0] - corners[:, 2], axis=-1).max(initial=0))
    fitting = [
        unit
        for unit in (unit_named(declared, LENGTH), "mm", "m", "cm")
        if unit and _PLATE_M[0] <= diagonal * LENGTH[unit] <= _PLATE_M[1]
    ]
    if fitting and fitting[0] != unit_named(declared, LENGTH):
        notes.append(f"As a force plate is {diagonal:.4g} across, the unit is taken as {fitting[0]}.")
    return fitting[0] if fitting else None


def _axis_along(vector: Array | None, least_cosine: float) -> str | None:
    if vector is None or not np.abs(vector).max() > least_cosine * np.linalg.norm(vector):
        return None
    index = int(np.abs(vector).argmax())
    return f"{'-' if vector[index] < 0 else ''}{'xyz'[index]}"


def _standing_axis(frames: Array) -> str | None:
    """Return y or z if markers (m) stand tall along it on a floor at zero, whatever their names."""
    if not frames.size:
        return None
    lowest, highest = np.nanmin(frames, axis=1), np.nanmax(frames, axis=1)
    height = np.median(highest - lowest, axis=0)
    tallest = int(height.argmax())
    on_floor = np.percentile(np.abs(lowest[:, tallest]), 90) < 0.3
    return (
        "xyz"[tallest]
        if tallest and on_floor and height[tallest] > max(0.7, 1.1 * np.sort(height)[1])
        else None
    )


def up_axis(names: list[str], positions: Array, plate_up: Array | None, usual: str, notes: list[str]) -> str:
    """Return the upward axis: from feet to pelvis, else from the plates, the markers' shape or custom."""
    frames = _some_frames(positions)
    body, floor = _axis_along(between(names, frames, FOOT, PELVIS), 0.8), _axis_along(plate_up, 0.9)
    found = body if body in ("y", "z") else floor or body or _standing_axis(frames)
    if found is None or found not in ("y", "z") or (body and floor and body[-1] != floor[-1]):
        reason = "The markers do not settle which axis is up" if found is None else "The axes are unusual"
        notes.append(f"{reason}: {found or usual} is taken as up. If it is not, set {option('up_axis')}.")
    return found or usual
