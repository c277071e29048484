"""Feeding a causal estimator of windows sample by sample."""

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.status import Status
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.estimators.strides.inference.causal_network import CausalNetwork
from opensim_synth.estimators.strides.inference.familiarity import step_frames
from opensim_synth.estimators.strides.inference.joints import measured_joints
from opensim_synth.estimators.strides.inference.profile import Profile
from opensim_synth.signals.causal import MAX_GAP_S, CausalConditioner, causal_delay_s, frame_before
from opensim_synth.signals.series import Array, indices_of

log = logging.getLogger(__name__)

_RESTART_S = 10.0


def can_stream(estimator: Estimator) -> bool:
    """Tell whether an estimator needs nothing from the future: no two-way filter, strike or shift."""
    settings, layout = estimator.preprocessing, estimator.layout
    looks_ahead = layout.align or any(layout.lag_frames.values())
    return settings.causal and settings.segmentation == "window" and not looks_ahead


class WindowStream:
    """The `Engine` of such an estimator."""

    def __init__(self, estimator: Estimator, profile: Profile, sensors: Sequence[str]) -> None:
        if not can_stream(estimator):
            raise InputError(
                "This estimator looks ahead, so it cannot be fed sample by sample. Use a fusion one, or "
                "train one with causal: true and segmentation: window, and without align or undo_lags."
            )
        layout, settings = estimator.layout, estimator.preprocessing
        self.sensors, self.outputs = tuple(sensors), estimator.outputs
        self.picked = list(range(len(self.outputs)))
        self.sides = tuple(side for side in layout.sides if set(layout.needed(side)) <= set(sensors))
        for side in sorted(set(layout.sides) - set(self.sides)):
            if not self.sides:
                indices_of(layout.needed(side), self.sensors, "sensor")
            log.warning("Leg %s is not estimated: it needs %s.", side, ", ".join(layout.needed(side)))

        # A leg that loses any of its sensors has no estimate, so these never change.
        self.measured = np.array([[measured_joints(layout, side)] for side in self.sides])
        self._settings, self._familiarity, self._roles = settings, profile.familiarity, len(layout.roles)
        # The layout is linear, so for each leg it comes to some columns and a matrix. One unknown
        # reading makes all of a leg's channels NaN.
        columns = np.arange(6 * len(sensors)).reshape(-1, 6)
        self._needed = np.array(
            [columns[indices_of(layout.needed(s), sensors, "sensor")].ravel() for s in self.sides]
        )
        units = np.eye(columns.size).reshape(-1, *columns.shape)
        matrices = [
            layout.arrange(units[rows], sensors, s) for s, rows in zip(self.sides, self._needed, strict=True)
        ]
        self._arrangement = np.reshape(matrices, (len(self.sides), 6 * self._roles, -1))
        self._network = CausalNetwork(estimator)
        self._judge_every = 4 * step_frames(settings.rate_hz)
        looked_at = self._familiarity.horizon + int(self._familiarity.lags[-1])
        self._history_frames = -(-looked_at // self._judge_every) * self._judge_every
        self.delay_s = 1 / settings.rate_hz
        self.filter_lag_s = causal_delay_s(rate_hz=settings.rate_hz, lowpass_hz=settings.lowpass_hz)
        self.warm_up_s = self._history_frames / settings.rate_hz
        self.reset()

    def reset(self) -> None:
        """Forget all samples, ready for another recording."""
        legs, settings = len(self.sides), self._settings
        self._conditioner = CausalConditioner(
            6 * len(self.sensors), rate_hz=settings.rate_hz, lowpass_hz=settings.lowpass_hz
        )
        self._memory = np.zeros((legs, self._network.memory_size), np.float32)
        self._history = np.full((legs, self._history_frames, self._roles, 6), np.nan)
        self._status = self._verdicts = np.full((legs, 1), Status.NO_SIGNAL, np.int8)
        self._values = np.full((legs, 1, len(self.outputs)), np.nan, np.float32)
        self._time_s = -np.inf

    def push_many(self, time: Array, channels: Array) -> tuple[Array, Array]:
        """Take (samples, sensors, 6); return values (sides, samples, outputs) and their status."""
        steps = np.diff(time, prepend=self._time_s)
        parts = []
        for start, stop in pairwise([0, *np.flatnonzero(steps[1:] > _RESTART_S) + 1, len(time)]):
            if steps[start] > _RESTART_S:  # the same as a long run of empty frames, without making them
                self.reset()
            parts.append(self._advance(time[start:stop], channels[start:stop]))
        values, status = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
        status[:, steps > MAX_GAP_S] = Status.NO_SIGNAL
        values[status != Status.ESTIMATED] = np.nan
        return values, status

    def _advance(self, time: Array, channels: Array) -> tuple[Array, Array]:
        self._time_s = time[-1]
        flat = np.where(np.isfinite(channels), channels, np.nan).reshape(len(time), -1)
        clock, frames = self._conditioner.push(time, flat)
        numbers = np.rint(clock * self._settings.rate_hz).astype(np.int64)
        values, status = self._values, self._status
        if len(frames):
            legs = frames[:, self._needed].swapaxes(0, 1) @ self._arrangement
            legs = legs.reshape(len(self.sides), len(frames), -1, 6)
            values = np.concatenate([values, self._estimate(legs)], axis=1)
            status = np.concatenate([status, self._judge(legs, numbers)], axis=1)
            self._values, self._status = values[:, -1:], status[:, -1:]
        latest = np.searchsorted(numbers, frame_before(time, self._settings.rate_hz), side="right")
        return values[:, latest], status[:, latest]

    def _estimate(self, legs: Array) -> Array:
        """Run the network on (sides, frames, roles, 6). A leg's memory is wiped while it has no signal."""
        known = np.isfinite(legs[:, :, 0, 0])
        inputs = np.where(known[..., None], legs.reshape(*known.shape, -1), 0).astype(np.float32)
        values = np.empty((*known.shape, len(self.outputs)), np.float32)
        changes = np.flatnonzero((known[:, 1:] != known[:, :-1]).any(axis=0)) + 1
        for start, stop in pairwise([0, *changes, known.shape[1]]):
            values[:, start:stop], self._memory = self._network(inputs[:, start:stop], self._memory)
            self._memory[~known[:, start]] = 0
        return values

    def _judge(self, legs: Array, numbers: Array) -> Array:
        """Return each frame's status. A verdict is given five times a second, and stands until the next."""
        history = np.concatenate([self._history, legs], axis=1)
        self._history = history[:, -self._history_frames :]
        due = np.flatnonzero(numbers % self._judge_every == 0)
        verdicts = self._verdicts
        if len(due):
            moments = due - due[0] + self._history_frames
            fresh = [
                self._familiarity.judge_moments(leg[due[0] :], moments, self._settings.rate_hz, centred=False)
                for leg in history
            ]
            verdicts = np.concatenate([verdicts, fresh], axis=1)
            self._verdicts = verdicts[:, -1:]
        status = verdicts[:, np.searchsorted(due, np.arange(len(numbers)), side="right")]
        gaps = np.cumsum(np.isnan(history[:, :, 0, 0]), axis=1)
        status[gaps[:, self._history_frames :] > gaps[:, : len(numbers)]] = Status.NO_SIGNAL
        return status
