"""Making one motion of the body of its fits over several spans."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opensim_synth.formats.common.scratch import filled, gathered, kept, release, scratch_files
from opensim_synth.inertial.body.whole import Body, seen_from_above
from opensim_synth.signals.rotations import rotations_of
from opensim_synth.signals.series import Array


def on_disk(body: Body | None) -> Body | None:
    """Return a span's body with its frames out of memory."""
    if body is None:
        return None
    with scratch_files(most=0):
        return replace(body, orientations=kept(body.orientations), positions=kept(body.positions))


def joined_body(parts: Sequence[Body | None], borders_s: Sequence[float], lead: Body | None) -> Body | None:
    """Turn and move each span to go on from the one before. The constants are those of the `lead`."""
    if lead is None:
        return None
    ends = [-np.inf, *borders_s[1:-1], np.inf]
    own = [
        (part, slice(*np.searchsorted(part.time, ends[n : n + 2]))) for n, part in enumerate(parts) if part
    ]
    with scratch_files():
        time = gathered(part.time[rows] for part, rows in own)
        orientations = filled((len(time), len(lead.names), 3, 3), np.nan, np.float32)
        positions = filled((len(time), len(lead.names), 3), np.nan, np.float32)
    first, facing, place = 0, np.zeros((len(lead.names), 3), complex), np.zeros((len(lead.names), 3))
    for part, rows in own:
        rotations, origins = (
            _as_named(each, part.names, lead.names) for each in (part.orientations, part.positions)
        )
        apart = np.nansum(seen_from_above(rotations[min(rows.start, len(rotations) - 1)]).conj() * facing)
        onwards = rotations_of(np.array([0, np.angle(apart), 0], np.float32))
        rotations, origins = onwards @ rotations, origins @ onwards.T
        if first:
            origins += np.nan_to_num(place - origins[min(rows.start, len(origins) - 1)])
        last = first + rows.stop - rows.start
        orientations[first:last], positions[first:last] = rotations[rows], origins[rows]
        beyond = min(rows.stop, len(origins) - 1)
        first, facing, place = (
            last,
            seen_from_above(rotations[beyond]),
            np.where(np.isnan(origins[beyond]), place, origins[beyond]),
        )
        release()
    return replace(lead, time=time, orientations=orientations, positions=positions)


def _as_named(values: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    unknown = np.full_like(values[:, 0], np.nan)
    return np.stack([values[:, names.index(name)] if name in names else unknown for name in wanted], axis=1)
