"""Is this movement like the training data?

The training data is summed up by prototypes: typical snippets, 0.4 s long, of all channels at once. A span of
a recording is judged by how far its snippets are from their nearest prototypes, by how vigorous it is, and
by how fast it turns about the vertical. All of that can be had without looking ahead.
"""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.estimators.status import Status
from opensim_synth.estimators.strides.inference.remounting import remount
from opensim_synth.signals.series import Array

STEP_S = 0.05
_SNIPPET_S = 0.4
_SNIPPET_FRAMES = 5
_HORIZON_S = 1.2
_PROTOTYPES = 128
_EXAMPLES = 6000
_PLACES = 24
_BLOCK = 5000

# How far beyond the training data's 1st or 99th percentile a span may be.
_TURN_MARGIN_RAD_S = np.radians(15)
_VIGOUR_MARGIN = 2.0
_BRIEF_MARGIN = 4.0
_SHARE_MARGIN = 3.0
_DISTANCE_MARGIN = 2.5
_NOVELTY_MARGIN = 2.2


class Measures(NamedTuple):
    """What describes spans of a recording; each array has a row per span."""

    distance: Array
    """Mean squared distance to the nearest prototypes, relative to the size of the signals."""
    novelty: Array
    """What is left of `distance` once each sensor is turned to fit best: it hardly depends on mounting."""
    vigour: Array
    """RMS of the angular velocities; 1 is the training data's."""
    shares: Array
    """(spans, roles): each sensor's part in `vigour`, by which one that has come off shows."""
    turning_rad_s: Array
    """(spans, roles): size of the mean angular velocity about the mean specific force, which points up."""


def measure(evidence: Array) -> Measures:
    """Describe spans by their mean `Familiarity.evidence`, (spans, roles, 17)."""
    distance, energy = evidence[..., 0], np.maximum(evidence[..., 1], 0)
    acc, gyro = evidence[..., 2:5], evidence[..., 5:8]
    products = np.nan_to_num(evidence[..., 8:]).reshape(*energy.shape, 3, 3)
    gain = np.linalg.svd(products, compute_uv=False).sum(axis=-1) - np.linalg.trace(products)
    mean_energy = energy.mean(axis=1)
    return Measures(
        distance.mean(axis=1) / (mean_energy + 0.5),
        (distance - 2 * gain).mean(axis=1) / (mean_energy + 0.5),
        np.sqrt(mean_energy),
        np.sqrt(energy / (mean_energy[:, None] + 1e-9)),
        np.abs(np.vecdot(acc, gyro)) / (np.linalg.norm(acc, axis=-1) + 1e-6),
    )


@dataclass(frozen=True, eq=False)
class Familiarity:
    """The range of the training data, in a layout's roles and axes.

    `scale` (roles, 6) is the RMS size of each sensor's two vectors. `prototypes` are scaled snippets, made of
    the frames that lie `lags` back. `horizon` is the number of frames to judge where there are no strides.
    `steadiest` is the role that tells turning best. The rest are limits on the `Measures`; the brief
    vigour is that of a third of a horizon.
    """

    scale: Array
    lags: Array
    prototypes: Array
    horizon: int
    least_shares: Array
    steadiest: int = 0
    least_vigour: float = 0.0
    least_brief_vigour: float = 0.0
    most_vigour: float = 0.0
    most_turning_rad_s: float = 0.0
    most_distance: float = 0.0
    most_novelty: float = 0.0

    def snippets(self, signals: Array, frames: Array) -> Array:
        """Return the (frames, lags, roles, ...) of (all frames, roles, ...) that end at some frames."""
        return signals[np.maximum(frames[:, None] - self.lags, 0)]

    def evidence(self, snippets: Array) -> Array:
        """Return (snippets, roles, 17) numbers whose mean over a span is all that judging it takes."""
        count, lags, roles, _ = snippets.shape
        scaled = snippets / self.scale
        flat = scaled.reshape(count, lags * roles * 6)
        scores = np.vecdot(self.prototypes, self.prototypes) - 2 * flat @ self.prototypes.T
        seen, nearest = (
            values.reshape(snippets.shape).swapaxes(1, 2).reshape(count, roles, 2 * lags, 3)
            for values in (flat, self.prototypes[scores.argmin(axis=1)])
        )
        distance = ((seen - nearest) ** 2).sum(axis=(2, 3)) / (2 * lags)
        products = (seen.swapaxes(2, 3) @ nearest).reshape(count, roles, 9) / (2 * lags)
        energy = (scaled[:, 0, :, 3:] ** 2).sum(axis=2)
        return np.concatenate([distance[..., None], energy[..., None], snippets[:, 0], products], axis=2)

    def judge_spans(self, signals: Array, spans: Array, rate_hz: float) -> Array:
        """Return the `Status` of (spans, 2) ranges of frames in (frames, roles, 6)."""
        return self._judge(self._mean_evidence(signals, spans, rate_hz))

    def judge_moments(self, signals: Array, frames: Array, rate_hz: float, *, centred: bool) -> Array:
        """Return the `Status` at some frames, from the horizon around each or the one that ends there."""
        sizes = np.array([self.horizon, self.horizon // 3])[:, None]
        stops = (frames + 1 + centred * (sizes // 2)).clip(sizes + self.lags[-1], len(signals))
        spans = np.stack([stops - sizes, stops], axis=-1).reshape(-1, 2)
        whole, brief = np.split(self._mean_evidence(signals, spans, rate_hz), 2)
        status = self._judge(whole)
        status[brief[..., 1].mean(axis=1) < self.least_brief_vigour**2] = Status.STILL
        return status

    def _mean_evidence(self, signals: Array, spans: Array, rate_hz: float) -> Array:
        step = step_frames(rate_hz)
        frames = np.arange(0, len(signals), step)
        blocks = [frames[first : first + _BLOCK] for first in range(0, len(frames), _BLOCK)]
        evidence = np.concatenate([self.evidence(self.snippets(signals, block)) for block in blocks])
        unknown = np.isnan(evidence).any(axis=(1, 2))
        evidence[unknown] = 0
        totals, gaps = (np.cumulative_sum(part, axis=0, include_initial=True) for part in (evidence, unknown))
        first, last = -(-spans.T // step)
        last = last.clip(1, len(frames))
        first = first.clip(0, last - 1)
        counts = np.where(gaps[last] > gaps[first], np.nan, last - first)
        return (totals[last] - totals[first]) / counts[:, None, None]

    def _judge(self, evidence: Array) -> Array:
        found = measure(evidence)
        status = np.full(len(evidence), Status.ESTIMATED, np.int8)
        status[
            (found.distance > self.most_distance)
            | (found.novelty > self.most_novelty)
            | (found.vigour > self.most_vigour)
            | (found.shares < self.least_shares).any(axis=1)
        ] = Status.UNFAMILIAR
        status[found.turning_rad_s[:, self.steadiest] > self.most_turning_rad_s] = Status.TURNING
        status[found.vigour < self.least_vigour] = Status.STILL
        status[np.isnan(found.distance)] = Status.NO_SIGNAL
        return status


def step_frames(rate_hz: float) -> int:
    """Return the frames from one snippet to the next."""
    return max(round(STEP_S * rate_hz), 1)


def fit_familiarity(strides: StrideSet, rng: np.random.Generator, *, cyclic: bool) -> Familiarity:
    """Sum up whole strides (`cyclic`) or windows in a layout's roles.

    The limits are those of the training data with its sensors turned by up to 30°, plus a margin.
    """
    shortest = int(strides.lengths.min())
    reach = _SNIPPET_S * strides.rate_hz if cyclic else min(_SNIPPET_S * strides.rate_hz, shortest / 2)
    lags = np.rint(np.linspace(0, reach, _SNIPPET_FRAMES)).astype(int)
    horizon = min(round(_HORIZON_S * strides.rate_hz), shortest - int(lags[-1]))

    # Each stride is looked at all round; each window over one horizon.
    places = np.tile(np.linspace(0, 1, _PLACES, endpoint=False), (len(strides), 1))
    lengths = strides.lengths[:, None] - cyclic  # a stride holds the frames of both its strikes
    frames = (places * lengths if cyclic else lags[-1] + places * horizon).astype(int)
    rows = strides.starts[:, None, None] + (frames[..., None] - lags) % lengths[..., None]
    snippets = strides.imu[rows.reshape(-1, len(lags))]

    roles = len(strides.sensors)
    sizes = np.sqrt((snippets[:, 0].reshape(-1, roles, 2, 3) ** 2).sum(axis=3).mean(axis=0, dtype=float))
    scale = np.repeat(np.maximum(sizes, 0.5 * sizes.mean(axis=0)) + 1e-3, 3, axis=1)
    examples = snippets[rng.permutation(len(snippets))[:_EXAMPLES]] / scale
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # an empty cluster does no harm
        prototypes, _ = kmeans2(
            examples.reshape(len(examples), -1), min(_PROTOTYPES, len(strides) * 2), minit="points", rng=rng
        )
    fitted = Familiarity(scale, lags, prototypes, horizon, least_shares=np.zeros(roles))

    turned = remount(snippets.reshape(len(strides), -1, roles, 6), rng).reshape(snippets.shape)
    thirds = fitted.evidence(turned).reshape(len(strides), 3, _PLACES // 3, roles, -1).mean(axis=2)
    found, briefly = measure(thirds.mean(axis=1)), measure(np.concatenate(thirds))
    turning = np.quantile(found.turning_rad_s, 0.99, axis=0)
    return replace(
        fitted,
        least_shares=np.quantile(found.shares, 0.01, axis=0) / _SHARE_MARGIN,
        steadiest=int(turning.argmin()),
        least_vigour=float(np.quantile(found.vigour, 0.01) / _VIGOUR_MARGIN),
        least_brief_vigour=float(np.quantile(briefly.vigour, 0.01) / _BRIEF_MARGIN),
        most_vigour=float(np.quantile(found.vigour, 0.99) * _VIGOUR_MARGIN),
        most_turning_rad_s=float(turning.min() + _TURN_MARGIN_RAD_S),
        most_distance=float(np.quantile(found.distance, 0.99) * _DISTANCE_MARGIN),
        most_novelty=float(np.quantile(found.novelty, 0.99) * _NOVELTY_MARGIN),
    )
