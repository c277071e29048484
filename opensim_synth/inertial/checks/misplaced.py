"""Sensors that are not where their names say. Two neighbours must agree on how the joint between them moves.

Nothing here is learned, so a new movement raises no alarm: any movement keeps a leg's joints together.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from opensim_synth.inertial.checks.faults import Fault, swapped
from opensim_synth.inertial.joints import Joints, fit_joints
from opensim_synth.inertial.legs import AT_REST, JOINTS, leg_sensors, mirror_signals
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, Tracks, track
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.inertial.segments import plain_mounting
from opensim_synth.signals.series import Array, Side

_BATCH = 256


def misplaced_sensors(legs: dict[Side, Array], checked: Sequence[str]) -> list[Fault]:
    """Name the exchange of two sensors that makes the joints fit much better, or else joints that come apart.

    `legs` holds each side's `leg_signals`, of which only the `checked` sensors count.
    """
    signals = {
        name: mirror_signals(values, side)
        for side, leg in legs.items()
        for name, values in zip(leg_sensors(side), leg, strict=True)
        if name in checked and np.isfinite(values[:, 0]).mean() > 0.5
    }
    names, chains = list(signals), [leg_sensors(side) for side in legs]
    joined = np.array([[{*chain[j : j + 2]} <= {*names} for j in range(3)] for chain in chains])
    if not joined.any() or (windows := _liveliest(list(signals.values()))) is None:
        return []
    tracks = track(np.concatenate([windows, np.broadcast_to(AT_REST, windows[:, :1].shape)], axis=1))

    def fitted(first: str = "", second: str = "") -> Joints:
        place = {name: names.index({first: second, second: first}.get(name, name)) for name in names}
        columns = np.array([[place.get(name, -1) for name in chain] for chain in chains])
        found = _joints(Tracks(*(part[:, columns].reshape(-1, 4, *part.shape[2:]) for part in tracks)))
        return Joints(*(part.reshape(len(windows), len(chains), *part.shape[1:]) for part in found))

    def cost(joints: Joints) -> float:
        # A joint lies below the upper sensor and above the lower one.
        upside_down = np.clip((joints.centres[..., 0, 1] - joints.centres[..., 1, 1]) / 0.2, 0, 1)
        each = np.log(joints.misfit + INERTIAL.swap_noise_m_s) + upside_down
        return float(np.median(each, axis=0)[joined].sum())

    given = fitted()
    gains = {pair: cost(given) - cost(fitted(*pair)) for pair in combinations(sorted(names), 2)}
    best = [
        pair
        for pair, gain in gains.items()
        if gain > max(max(gains.values()) - 0.01, INERTIAL.swap_least_gain)
    ]
    if best:
        return [swapped(best, ", or else ")]
    apart = (given.misfit > np.maximum(INERTIAL.apart_share * given.speed, INERTIAL.apart_m_s)) & (
        given.certainty < INERTIAL.apart_certainty
    )
    return [
        Fault(
            "swapped",
            chains[leg][j : j + 2],
            f"Sensors {' and '.join(chains[leg][j : j + 2])} do not move as if one {JOINTS[j]} joined them. "
            "Check their names, their straps and their clocks.",
        )
        for leg, j in np.argwhere(apart.all(axis=0) & joined)
        if j  # a pelvis moves too little, and its sensor too much on the skin, to be judged alone
    ]


def idle_frames(signals: Array) -> Array:
    """Return (4, frames): where a sensor lies still although the joint that it should be beside moves.

    It has then come off, or repeats its last sample. A foot in a squat is still too, but so is its ankle.
    """
    size = round(INERTIAL.idle_s * INPUT_RATE_HZ)
    blocks = signals[:, : signals.shape[1] // size * size].reshape(4, -1, size, 6).swapaxes(0, 1)
    turning = np.sqrt(blocks[:, :, ::2, 3:].var(axis=2).sum(axis=-1))
    still, lively = turning < INERTIAL.idle_rad_s, turning > INERTIAL.lively_rad_s
    upper, lower = still[:, :-1] & lively[:, 1:], still[:, 1:] & lively[:, :-1]
    suspects, idle = np.flatnonzero((upper | lower).any(axis=1)), np.zeros((len(blocks) + 2, 4), bool)
    for first in range(0, len(suspects), _BATCH):
        rows = suspects[first : first + _BATCH]
        whole = np.where(np.isfinite(turning[rows, :, None, None]), np.nan_to_num(blocks[rows]), AT_REST)
        apart = _joints(track(whole)).misfit > INERTIAL.idle_misfit_m_s
        idle[rows, :-1] |= upper[rows] & apart
        idle[rows, 1:] |= lower[rows] & apart
    idle |= np.roll(idle, 1, axis=0) | np.roll(idle, -1, axis=0)  # it came off in the block before
    idle[-1] = False
    return idle.repeat(size, axis=0)[: signals.shape[1]].T


def _joints(tracks: Tracks) -> Joints:
    return fit_joints(tracks.turned(plain_mounting(tracks)))


def _liveliest(signals: list[Array]) -> Array | None:
    """Return (windows, sensors, frames, 6) in which all sensors work and most of them move."""
    speed = np.mean([np.linalg.norm(each[:, 3:], axis=1) for each in signals], axis=0)
    for seconds in (INERTIAL.swap_window_s, INERTIAL.swap_least_window_s):
        size = round(seconds * INPUT_RATE_HZ)
        total, gaps = (np.cumsum(np.append(0, each)) for each in (np.nan_to_num(speed), np.isnan(speed)))
        means = (total[size:] - total[:-size]) / size * (gaps[size:] == gaps[:-size])
        starts: list[int] = []
        least = max(INERTIAL.swap_least_rad_s, 0.6 * means.max(initial=0))
        while len(starts) < INERTIAL.swap_windows and means.max(initial=0) > least:
            starts.append(start := int(means.argmax()))
            means[max(start - size, 0) : start + size] = 0
        if starts:
            return np.array([[each[start : start + size] for each in signals] for start in starts])
    return None
