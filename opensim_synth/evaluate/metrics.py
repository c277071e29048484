"""How far predictions are from the reference: computed for each stride, then averaged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ORIENTATIONS, display_unit
from opensim_synth.errors import InputError
from opensim_synth.signals.series import CHANNELS, Array

METRICS = ("rmse", "nrmse", "r", "rmse_offset_free")
AGREEMENT_COLUMNS = ("subject", "sensor", "channel", "r", "rmse", "nrmse")
# A stride whose plate contact was missed still has known kinetics in swing, which alone would flatter any
# estimator. Swing lasts up to 70 % of a running stride.
LEAST_KNOWN_SHARE = 0.8
# Below this range, in display units, a curve is rounding error around a constant.
_FLAT = 1e-6
_LARGEST_R = 1 - 1e-12


def stride_errors(reference: StrideSet, predicted: StrideSet) -> pd.DataFrame:
    """Return a row for each stride and predicted variable, in degrees or normalised moments and forces.

    | column | meaning |
    | --- | --- |
    | `subject, trial, side, start_s, variable, unit` | what the row is about |
    | `rmse`, `rmse_offset_free` | root-mean-square error, as it is and with its mean removed |
    | `nrmse` | `rmse` in percent of the reference's range |
    | `relative_rmse` | `rmse` in percent of the mean of both curves' ranges (Ren et al. 2008) |
    | `r` | Pearson's correlation |
    | `peak_reference, peak_predicted, peak_error` | each curve's maximum, and predicted minus reference |
    | `trough_reference, trough_predicted, trough_error` | the same for the minimum |

    Only frames where both curves are known count, and a stride has a row only if those are at least 80 %
    of it. Ratios and `r` are NaN for a flat curve. Segment orientations are not scored.
    """
    _check_same_strides(reference, predicted)
    variables = [name for name in predicted.variables if name not in ORIENTATIONS]
    units = [display_unit(name) for name in variables]
    factors = np.array([factor for _, factor in units])
    scores, stride, column = _scores(
        reference,
        reference.with_variables(variables).labels * factors,
        predicted.with_variables(variables).labels * factors,
    )
    rows = reference.table[["subject", "trial", "side", "start_s"]].iloc[stride].reset_index(drop=True)
    return rows.assign(
        variable=np.array(variables)[column], unit=np.array([unit for unit, _ in units])[column], **scores
    )


def average(rows: pd.DataFrame, by: Sequence[str], metrics: Sequence[str] = METRICS) -> pd.DataFrame:
    """Average metrics within groups, kept in order of appearance; `r` goes through Fisher's z."""
    if "r" in metrics:
        rows = rows.assign(r=fisher_z(rows["r"]))
    means = rows.groupby(list(by), sort=False, dropna=False)[list(metrics)].mean().reset_index()
    return means.assign(r=np.tanh(means["r"])) if "r" in metrics else means


def fisher_z(r: Array) -> Array:
    """Return artanh r, kept finite for a perfect correlation."""
    return np.arctanh(np.clip(r, -_LARGEST_R, _LARGEST_R))


def subject_metrics(
    errors: pd.DataFrame, *, by: Sequence[str] = (), metrics: Sequence[str] = METRICS
) -> pd.DataFrame:
    """Average `stride_errors` to a row per subject and variable, and per value of any columns in `by`."""
    keys = [*by, "subject", "variable", "unit"]
    means = average(errors, keys, metrics)
    means.insert(len(keys), "strides", errors.groupby(keys, sort=False, dropna=False).size().to_numpy())
    return means


def signal_agreement(measured: StrideSet, simulated: StrideSet) -> pd.DataFrame:
    """Return `r`, `rmse` (m/s² or rad/s) and `nrmse` (%) for each `subject`, `sensor` and `channel`.

    Both sets hold the same strides. Each is scored against the measured signal, then they are averaged.
    """
    _check_same_strides(measured, simulated)
    parts = [pd.DataFrame(columns=AGREEMENT_COLUMNS)]
    for sensor in (name for name in measured.sensors if name in simulated.sensors):
        real, computed = (s.imu[:, s.sensors.index(sensor)].astype(float) for s in (measured, simulated))
        scores, stride, column = _scores(measured, real, computed)
        subjects = measured.table["subject"].to_numpy()[stride]
        rows = pd.DataFrame(scores).assign(
            subject=subjects, sensor=sensor, channel=np.array(CHANNELS)[column]
        )
        parts.append(average(rows, ["subject", "sensor", "channel"], ["r", "rmse", "nrmse"]))
    return pd.concat(parts[1:] or parts).sort_values("subject", kind="stable", ignore_index=True)


def mean_curve(training: StrideSet, test: StrideSet) -> StrideSet:
    """Predict every test stride by the training subjects' average curve, stretched to its length.

    Each subject weighs the same. Nothing of `test` is used but its strides' lengths. A variable that is
    known in no training stride is NaN.
    """
    cycles = known_cycles(training, training.with_variables(test.variables).labels)
    strides = pd.DataFrame(cycles.reshape(len(cycles), np.prod(cycles.shape[1:])), dtype=float)
    means = strides.groupby(training.table["subject"].to_numpy()).mean().mean()
    curve = pd.DataFrame(means.to_numpy().reshape(cycles.shape[1:])).interpolate(limit_direction="both")
    repeated = np.broadcast_to(curve.to_numpy(np.float32), (len(test), *curve.shape))
    return replace(test, labels=test.from_cycles(repeated))


def known_cycles(strides: StrideSet, frames: Array) -> Array:
    """Time-normalise (all frames, columns) to (strides, 101, columns), blank where too little is known."""
    cycles = strides.cycles(frames)
    return np.where(np.isfinite(cycles).mean(axis=1, keepdims=True) >= LEAST_KNOWN_SHARE, cycles, np.nan)


def _check_same_strides(first: StrideSet, second: StrideSet) -> None:
    columns = ["subject", "trial", "side", "frames"]
    if not np.array_equal(first.table[columns].to_numpy(), second.table[columns].to_numpy()):
        raise InputError(
            f"The two sets to compare hold different strides ({len(first)} and {len(second)}). "
            "Give the same strides, in the same order."
        )


def _scores(strides: StrideSet, reference: Array, other: Array) -> tuple[dict[str, Array], Array, Array]:
    """Compare two (all frames, columns) arrays; return the scores, and the stride and column of each."""
    known = np.isfinite(reference) & np.isfinite(other)
    starts, lengths = strides.starts, strides.lengths
    count = np.add.reduceat(known, starts, dtype=int)
    reference, other = np.where(known, reference, np.nan), np.where(known, other, np.nan)

    def mean(frames: Array) -> Array:
        return np.add.reduceat(np.where(known, frames, 0), starts) / np.maximum(count, 1)

    def over(numerator: Array, denominator: Array, defined: Array) -> Array:
        return numerator / np.where(defined, denominator, np.nan)

    a, b = (curve - np.repeat(mean(curve), lengths, axis=0) for curve in (reference, other))
    peaks = [np.fmax.reduceat(curve, starts) for curve in (reference, other)]
    troughs = [np.fmin.reduceat(curve, starts) for curve in (reference, other)]
    span, other_span = peaks[0] - troughs[0], peaks[1] - troughs[1]
    rmse = np.sqrt(mean((other - reference) ** 2))
    r = over(mean(a * b), np.sqrt(mean(a * a) * mean(b * b)), np.minimum(span, other_span) > _FLAT)
    scores = {
        "rmse": rmse,
        "nrmse": over(100 * rmse, span, span > _FLAT),
        "r": np.clip(r, -1, 1),
        "rmse_offset_free": np.sqrt(mean((b - a) ** 2)),
        "relative_rmse": over(200 * rmse, span + other_span, span > _FLAT),
    }
    for name, (true, estimated) in {"peak": peaks, "trough": troughs}.items():
        scores |= {f"{name}_reference": true, f"{name}_predicted": estimated}
        scores[f"{name}_error"] = estimated - true
    stride, column = np.nonzero(count >= LEAST_KNOWN_SHARE * lengths[:, None])
    return {name: values[stride, column] for name, values in scores.items()}, stride, column
