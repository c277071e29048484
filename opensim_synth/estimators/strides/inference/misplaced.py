"""Sensors that are swapped, upside down or turned.

Every single mistake is undone in turn. One is named if that brings the recording much nearer to the training
data, and if the recording is familiar once all that were found are undone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.layout import SensorLayout, turn_channels
from opensim_synth.estimators.strides.inference.familiarity import Familiarity, measure, step_frames
from opensim_synth.inertial.checks.faults import Fault, swapped
from opensim_synth.signals.series import Array, ImuSignals, Side

_SNIPPETS = 160
_LEAST_SNIPPETS = 40
# The least fall in distance, counted on one sensor. A quarter turn is nearest to an ordinary mounting.
_LEAST_GAIN = 0.15
_LEAST_QUARTER_GAIN = 0.3
_NEAR = 0.7
_AS_TRAINED = "Mount it as in the training data, or turn its axes in the file."


def swapped_sensor_faults(
    imu: ImuSignals, layout: SensorLayout, familiarity: Familiarity, sides: Sequence[Side]
) -> list[Fault]:
    """Name the misplaced sensors of a conditioned recording. It takes two seconds of movement to tell."""
    layout = replace(layout, align=False, lag_frames={})  # snippets are not contiguous frames
    needed = {name for side in sides for name in layout.needed(side)}
    snippets = _moving_snippets(imu, familiarity, needed)
    if len(snippets) < _LEAST_SNIPPETS:
        return []

    def distances(candidate: Array) -> Array:
        frames = candidate.reshape(-1, *candidate.shape[2:])
        legs = (layout.arrange(frames, imu.names, side) for side in sides)
        evidence = [familiarity.evidence(leg.reshape(*candidate.shape[:2], -1, 6)) for leg in legs]
        return measure(np.mean(evidence, axis=1)).distance

    faults: list[Fault] = []
    current = distances(snippets)
    for _ in needed:
        gains = []
        for fault, undone, least_gain in _mistakes(snippets, imu.names, needed):
            gain = (current - distances(undone)) * len(layout.roles)
            if min(gain.max(), gain.sum()) > least_gain:
                gains.append((gain.sum(), fault, undone))
        if not gains:
            break
        _, fault, snippets = max(gains, key=lambda trial: trial[0])
        current = distances(snippets)
        faults.append(fault)
    return faults if current.max() < _NEAR * familiarity.most_distance else []


def _moving_snippets(imu: ImuSignals, familiarity: Familiarity, needed: set[str]) -> Array:
    """Return (snippets, lags, sensors, 6) from the times when the sensors move as much as in training."""
    frames = np.arange(familiarity.lags[-1], len(imu.time), step_frames(imu.rate_hz))
    used = [column for column, name in enumerate(imu.names) if name in needed]
    energy = np.nan_to_num((imu.gyro[frames][:, used] ** 2).sum(axis=2).mean(axis=1))
    vigour = np.sqrt(uniform_filter1d(energy, 21).clip(0) / (familiarity.scale[:, 3] ** 2).mean())
    frames = frames[vigour > 1.5 * familiarity.least_vigour]
    frames = np.random.default_rng(0).permutation(frames)[: 2 * _SNIPPETS]
    snippets = np.concatenate([familiarity.snippets(part, frames) for part in (imu.acc, imu.gyro)], axis=-1)
    return np.nan_to_num(snippets[np.isfinite(snippets[:, :, used]).all(axis=(1, 2, 3))][:_SNIPPETS])


def _mistakes(
    snippets: Array, names: Sequence[str], needed: set[str]
) -> Iterator[tuple[Fault, Array, float]]:
    """Yield each possible mistake, the snippets as they would be without it, and the gain that proves it."""
    swaps = [[pair] for pair in combinations(names, 2) if needed & set(pair)]
    legs = [(name, f"{name[:-2]}_l") for name in names if name.endswith("_r") and f"{name[:-2]}_l" in names]
    for pairs in [*swaps, legs] if len(legs) > 1 else swaps:
        partner = dict(pairs) | {second: first for first, second in pairs}
        order = [names.index(partner.get(name, name)) for name in names]
        yield swapped(pairs, "; "), snippets[:, :, order], _LEAST_GAIN

    for column, name in enumerate(names):
        up = snippets[:, :, column, :3].mean(axis=(0, 1))
        for axis, angle_deg in [(a, d) for a in "xyz" for d in (180, 90, -90) if name in needed]:
            turn = Rotation.from_euler(axis, angle_deg, degrees=True).as_matrix()
            how = f"turned by about {abs(angle_deg)}° about its {axis} axis"
            if angle_deg == 180 and up @ turn @ up < 0.4 * up @ up:
                message = f"Sensor {name} seems to be upside down ({how}). {_AS_TRAINED}"
                fault = Fault("upside_down", (name,), message)
            else:
                fault = Fault("turned", (name,), f"Sensor {name} seems to be {how}. {_AS_TRAINED}")
            undone = snippets.copy()
            undone[:, :, [column]] = turn_channels(snippets[:, :, [column]], turn[None, None])
            yield fault, undone, _LEAST_GAIN if angle_deg == 180 else _LEAST_QUARTER_GAIN
