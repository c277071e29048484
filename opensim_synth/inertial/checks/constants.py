"""The linked body on a sample of a recording: its constants, and the faults that only they show."""

import numpy as np

from opensim_synth.inertial.body.fit import Fit, fit_body
from opensim_synth.inertial.body.linkage import GAIN, GYRO_BIAS, LAG, against_most
from opensim_synth.inertial.checks.clocks import least_lag_s
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.misfit import strain
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import (
    Windows,
    all_windows,
    joints_of,
    looseness,
    plain_columns,
    sample_of,
)
from opensim_synth.inertial.legs import in_segment_axes
from opensim_synth.inertial.parameters import BODY
from opensim_synth.signals.series import Array


def fit_sample(
    found: Inspection,
    mounting: Array,
    expected: Array,
    *,
    lengths_known: bool = False,
    without: Array | None = None,
) -> tuple[Windows, Fit] | None:
    """Fit some lively pieces, if it can `without` some frames. Loose priors let the constants show faults."""
    even = found.even
    windows = all_windows(even.signals, CHECKS.piece_s)
    if without is not None and (others := windows.outside(without)).any():
        windows = windows.take(others)
    windows = windows.lively(CHECKS.pieces)
    if not len(windows.starts):
        return None
    precision = found.linkage.firm_lengths() if lengths_known else found.linkage.precision.copy()
    own = [*range(GYRO_BIAS, GYRO_BIAS + 3), LAG, GAIN]
    precision[:, own, own] = np.repeat(CHECKS.loose_sd, [3, 1, 1]) ** -2
    spacing = np.stack([even.spacing[:, start : start + windows.length] for start in windows.starts])
    signals = in_segment_axes(windows.of(even.signals), mounting)
    # An ankle that only the floor shows is found slowly, but then there are few sensors.
    steps = (True,) * BODY.sample_steps[int(found.linkage.lone_shanks(windows.present).any())]
    fit = fit_body(
        found.linkage, signals, windows.present, spacing, expected, precision=precision, steps=steps
    )
    # Constants mean nothing where a joint does not hold even with them, as when a clock jumps in mid-piece.
    strained = strain(fit, found.linkage).max(axis=2) > CHECKS.suspect * found.tolerance
    present = windows.present.copy()
    for piece, joint in np.argwhere(strained):
        present[piece, [found.linkage.upper[joint], found.linkage.lower[joint]]] = False
    return windows._replace(present=present), fit


def typical_constants(windows: Windows, fit: Fit, expected: Array) -> Array:
    """Return each sensor's median constants, or the `expected` ones where the sample lacks it."""
    each = zip(fit.constants.swapaxes(0, 1), windows.present.T, expected, strict=True)
    return np.array([np.median(own[there], axis=0) if there.any() else usual for own, there, usual in each])


def sound_constants(typical: Array, expected: Array) -> Array:
    """Return those to start each piece from. A small gain is soft tissue's, and is left to the network."""
    result = typical.copy()
    result[:, GAIN] = expected[:, GAIN]
    return result


def mend_constants(found: Inspection, windows: Windows, fit: Fit, mounting: Array, *, biases: bool) -> bool:
    """Undo the lags, gains and, if asked, biases beyond a sound sensor's. Say whether there were any."""
    linkage, constants = found.linkage, typical_constants(windows, fit, 0 * found.linkage.usual)
    joined = np.isin(np.arange(len(constants)), [linkage.upper, linkage.lower])
    total, gain = found.gain / (1 + constants[:, GAIN]).clip(0.05), np.ones(len(constants))
    limits = found.tolerance * np.where(
        joined, np.array(CHECKS.most_gain)[linkage.segments], max(CHECKS.most_gain)
    )
    there = windows.present.any(axis=0) & found.checked
    common = _common_gain(total[there], found.tolerance) != 1
    off = there & ((np.abs(np.log(total)) > limits) | common | (found.gain != 1))
    gain[off] = (total / found.gain)[off]
    # A gain that all share, as with a wrong rate, shows against gravity and not at the joints.
    if not (common and (np.median(gain) < 1 or found.tolerance == 1)):
        gain = _where_joints_agree(found, gain)

    time_s = found.from_middle_s(windows.starts + windows.length / 2)
    span_s = 2 * abs(found.from_middle_s(np.zeros(1))[0])
    lines = [
        _line(time_s[has], lags[has])
        for lags, has in zip(fit.constants[..., LAG].T, windows.present.T, strict=True)
    ]
    lag = against_most((np.array(lines) + found.lag).T, linkage, found.out_of_step).T
    late = np.abs(lag) @ [1, span_s / 2] > least_lag_s(found.even.rate_hz)
    lag = np.where(((late | found.lag.any(axis=1)) & found.checked)[:, None], lag, 0) - found.lag

    bias = np.vecmat(constants[:, GYRO_BIAS : GYRO_BIAS + 3], mounting)
    bias *= (biases & there & (np.linalg.norm(bias, axis=1) > found.tolerance * CHECKS.least_bias_rad_s))[
        :, None
    ]
    # What is left of a gain or a lag, the pieces find for themselves.
    gain[np.abs(np.log(gain)) < CHECKS.settled_gain] = 1
    lag[np.abs(lag) @ [1, span_s / 2] < CHECKS.settled_lag_s] = 0
    found.even.signals[..., 3:] -= bias[:, None].astype(np.float32)
    found.gyro_bias += bias
    found.undo_gains(gain)
    found.undo_lags(lag)
    return bool((gain != 1).any() or bias.any() or lag.any())


def restore_sound_lags(found: Inspection) -> bool:
    """Put back lags that were undone, but have turned out too small for a fault.

    Say whether there were any.
    """
    half_s = abs(found.from_middle_s(np.zeros(1))[0])
    sound = found.lag * (np.abs(found.lag) @ [1, half_s] < least_lag_s(found.even.rate_hz))[:, None]
    found.undo_lags(-sound)
    return bool(sound.any())


def _where_joints_agree(found: Inspection, gain: Array) -> Array:
    """Keep the gains that make their sensors' joints hold better. Noise also fits better with less gain."""
    linkage = found.linkage
    if (gain == 1).all() or (sample := sample_of(found.even.signals, linkage, found.checked)) is None:
        return gain
    changed = sample.windows.of(found.even.signals)
    changed[..., 3:] /= gain[:, None, None]
    before, after = (
        looseness(joints_of(each, linkage))
        for each in (sample.columns, plain_columns(changed, linkage.segments)[1])
    )
    beside = np.isin(linkage.upper, np.flatnonzero(gain != 1)) | np.isin(
        linkage.lower, np.flatnonzero(gain != 1)
    )
    beside &= sample.joined.any(axis=0)
    better = sample.typical(np.log((before + 1e-3) / (after + 1e-3)))[beside]
    return gain if not beside.any() or better.mean() > CHECKS.least_tightening else np.ones_like(gain)


def _common_gain(gains: Array, tolerance: float) -> float:
    """Return the gain that some gyroscopes share, or 1. Soft tissue gives each a few percent of its own."""
    logs = np.log(gains)
    middle = float(np.median(logs)) if len(logs) > 1 else 0.0
    alike = (
        np.mean(np.abs(logs - middle) < max(abs(middle) / 2, CHECKS.most_common_gain)) > 0.7
        if middle
        else False
    )
    return float(np.exp(middle)) if alike and abs(middle) > tolerance * CHECKS.most_common_gain else 1.0


def _line(time_s: Array, lags_s: Array) -> tuple[float, float]:
    """Return an offset and a drift by medians (Theil and Sen). A short recording shows no drift."""
    a, b = np.triu_indices(len(time_s), 1)
    apart = np.abs(time_s[b] - time_s[a]) > CHECKS.least_drifting_s
    drift = (
        float(np.median((lags_s[b] - lags_s[a])[apart] / (time_s[b] - time_s[a])[apart]))
        if apart.sum() > 2
        else 0.0
    )
    return float(np.median(lags_s - drift * time_s)) if len(time_s) else 0.0, drift


def _common_cause(found: Inspection, gains: Array) -> str:
    """Say what is wrong if most gyroscopes err the same way. The fit may find only part of a wrong rate."""
    rate_hz, remedy = found.even.rate_hz, "Correct the file's times or the gyroscopes' scale."
    if (gain := _common_gain(gains, found.tolerance)) != 1:
        return (
            f"All gyroscopes read {gain:.2f} times the movement. Either their range is wrong, or the rate, "
            f"which would then be {rate_hz * gain:.3g} Hz and not {rate_hz:.3g}. {remedy}"
        )
    for off, way in ((gains < 1, "less"), (gains > 1, "more")):
        if off.sum() > max(len(gains) / 2, 2):
            return (
                f"Most gyroscopes read {way} than the movement. Either their range is wrong, or the rate, "
                f"which would then be {way} than {rate_hz:.3g} Hz. {remedy}"
            )
    return ""


def report_gyroscopes(found: Inspection) -> None:
    """Tell of the gains and biases that have been undone, and withhold what a gain does not explain."""
    working = np.isfinite(found.even.signals[..., 0]).any(axis=1)
    everyone = np.flatnonzero(working)
    if message := _common_cause(found, found.gain[working & found.checked]):
        found.faults.append(Fault("scale", found.names(everyone), message))
        found.drop(everyone, condemn=True)
        return
    sizes = np.linalg.norm(found.gyro_bias + found.even.rest_bias, axis=1)
    # Alone, a sensor with the wrong axes can only be fitted by constants that no gyroscope has.
    wild = (np.abs(np.log(found.gain)) > np.log(CHECKS.most_mended_gain)) | (
        sizes > found.tolerance * CHECKS.most_bias_rad_s
    )
    for sensor in np.flatnonzero(working & (wild | (found.gain != 1))).tolist():
        name, gain = found.even.names[sensor], found.gain[sensor]
        message = (
            f"The gyroscope of {name} reads {gain:.2f} times the movement. That is undone. Check its range."
        )
        if wild[sensor]:
            message = (
                f"The gyroscope of {name} does not fit its accelerometer, and is not used. Check its axes, "
                "signs, range and bias."
            )
            found.drop([sensor])
        found.faults.append(Fault("scale", (name,), message))
    sizes[wild | ~working] = 0
    if biased := [
        f"{name} ({np.degrees(size):.1f}°/s)"
        for name, size in zip(found.even.names, sizes, strict=True)
        if size > CHECKS.least_bias_rad_s
    ]:
        found.notes.append(f"A gyroscope bias is undone in {', '.join(biased)}.")
