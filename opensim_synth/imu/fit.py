"""Fitting a sensor's pose and lag to its measured signals (Mundt et al. 2020)."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import interpolate, optimize

from opensim_synth.imu.pose import SensorPose
from opensim_synth.imu.setup import FitBounds
from opensim_synth.imu.simulate import simulate_imus
from opensim_synth.signals.filtering import resample
from opensim_synth.signals.rotations import nearest_rotation_within
from opensim_synth.signals.series import Array, Motion
from opensim_synth.skeleton.model import Skeleton

RATE_HZ = 100.0
LEAST_DURATION_S = 0.5
LAG_STEP_S = 0.0002
# In a direction that the motion leaves open, the sensor stays where it started.
STAY = 1e-4


def body_responses(
    skeleton: Skeleton, motion: Motion, bodies: Sequence[str], time: Array, *, lowpass_hz: float | None
) -> Array:
    """Return (time, bodies, 5, 3), from which the signals of any sensor on those bodies follow linearly.

    In each body's axes, the rows are the specific force at its origin, the change in that per metre along
    x, y and z, and the angular velocity. They are NaN where the motion is not known.
    """
    places = np.vstack([np.zeros(3), np.eye(3)])
    probes = [
        SensorPose(f"{number} {axis}", body, place)
        for number, body in enumerate(bodies)
        for axis, place in enumerate(places)
    ]
    signals = simulate_imus(skeleton, motion, probes, lowpass_hz=lowpass_hz)
    acc = signals.acc.reshape(-1, len(bodies), 4, 3)
    rows = [acc[:, :, :1], acc[:, :, 1:] - acc[:, :, :1], signals.gyro[:, ::4, None]]
    return resample(signals.time, np.concatenate(rows, axis=2), time)


def fit_pose(
    start: SensorPose, responses: Array, measured: Array, bounds: FitBounds
) -> tuple[SensorPose, float] | None:
    """Return the pose and lag that reproduce a sensor best, and the share of its variance that they explain.

    `responses` (frames, 5, 3) from `body_responses` and `measured` (frames, 6) are sampled at `RATE_HZ`,
    with NaN between trials. The result is None if they have too little in common or the sensor is flat.

    Departures from Mundt et al.: one pose is fitted to all trials together, with a lag; accelerometer and
    gyroscope each count by their own variance; and the rotation is solved in closed form, so it needs no
    starting guess.
    """
    reach = int(np.ceil(bounds.max_lag_s * RATE_HZ)) + 1
    padded = np.pad(measured, ((reach, reach), (0, 0)), constant_values=np.nan)
    shifted = sliding_window_view(padded, 2 * reach + 1, axis=0)
    known = np.isfinite(responses).all(axis=(1, 2)) & np.isfinite(shifted).all(axis=(1, 2))
    if known.sum() < LEAST_DURATION_S * RATE_HZ:
        return None
    model, shifted = responses[known], shifted[known].reshape(-1, 2, 3, 2 * reach + 1)
    variance = shifted[..., reach].var(axis=0).sum(axis=1)
    if variance.min() < 1e-12:
        return None

    # The cost depends on the frames only through these sums, which vary smoothly with the lag.
    weight = 1 / (2 * len(model) * variance)
    force, spin = model[:, :4], model[:, 4]
    gram = weight[0] * np.tensordot(force, force, ((0, 2), (0, 2)))
    lags = np.linspace(-1, 1, 2 * round(bounds.max_lag_s / LAG_STEP_S) + 1) * bounds.max_lag_s
    force_acc, spin_gyro, power = (
        np.moveaxis(
            interpolate.CubicSpline(np.arange(-reach, reach + 1) / RATE_HZ, sums, axis=-1)(lags), -1, 0
        )
        for sums in (
            weight[0] * np.tensordot(force, shifted[:, 0], (0, 0)),
            weight[1] * np.tensordot(spin, shifted[:, 1], (0, 0)),
            weight @ (shifted**2).sum(axis=(0, 2)),
        )
    )

    position, lag, cost = start.position, len(lags) // 2, np.inf
    for _ in range(200):
        mix = np.append(1, position)
        match = np.einsum("p,lpij->lij", mix, force_acc) + spin_gyro
        rotation = nearest_rotation_within(match[lag], start.rotation, bounds.max_turn_rad)
        costs = power - 2 * np.einsum("lij,ij->l", match, rotation) + mix @ gram @ mix
        lag = int(costs.argmin())
        if cost - costs[lag] < 1e-9:
            break
        cost = costs[lag]
        pull = np.einsum("pij,ij->p", force_acc[lag], rotation) - gram @ np.append(1, start.position)
        position = start.position + _shift(gram[1:, 1:], pull[1:], bounds.max_shift_m)
    unexplained = cost + weight[1] * np.vdot(spin, spin)
    return SensorPose(start.name, start.body, position, rotation, float(lags[lag])), float(1 - unexplained)


def _shift(curvature: Array, pull: Array, limit_m: float) -> Array:
    """Minimise xᵀ curvature x − 2 pull·x within a cube."""
    if limit_m == 0:
        return np.zeros(3)
    root = np.linalg.cholesky(curvature + STAY * np.eye(3))
    return optimize.lsq_linear(root.T, np.linalg.solve(root, pull), (-limit_m, limit_m), method="bvls").x
