"""A trained estimator on calibrated inputs: `fusion`, or any other kind of network. It runs without Keras."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from opensim_synth import __version__
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ANGLES, display_unit
from opensim_synth.errors import InputError
from opensim_synth.estimators.folder import features_version, is_calibrated, reading, writing
from opensim_synth.estimators.fusion.calibration import Calibrator, Mounting
from opensim_synth.estimators.fusion.correctors import Correctors, corrections, read_models, save_models
from opensim_synth.estimators.fusion.inputs import version_1
from opensim_synth.estimators.fusion.inputs.channels import (
    ANGLE_CHANNELS,
    ANGLE_SCALE,
    channel_mask,
    leg_channels,
)
from opensim_synth.estimators.fusion.inputs.features import placed
from opensim_synth.estimators.fusion.inputs.windows import Evidence, gather_evidence, over_windows
from opensim_synth.estimators.fusion.networks import FRAMES_PER_STEP, as_steps
from opensim_synth.estimators.fusion.ordinary import OrdinaryWalk, is_walking, traits
from opensim_synth.estimators.fusion.parameters import FUSION, ORDINARY
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.gait.steps import foot_events
from opensim_synth.inertial.body.legs import FittedLeg, fit_legs
from opensim_synth.inertial.legs import AT_REST, in_segment_axes, leg_sensors
from opensim_synth.inertial.orientation import RATE_HZ, Tracks, slow_part, track
from opensim_synth.inertial.resampling import leg_signals, on_clock
from opensim_synth.inertial.segments import headings
from opensim_synth.settings import Settings
from opensim_synth.signals.series import Array, ImuSignals, Side
from opensim_synth.storage import PathLike

_CALIBRATING = {"facing": "facing", "leaning": "aligning"}  # by their names in the file
FEATURES_VERSION = 3  # of all in `inputs`, and of the physics below it
_WEIGHTS = "weights.npz"
_SETTINGS: dict[str, type[Settings]] = {
    "preprocessing": Preprocessing,
    "network": Network,
    "training": Training,
}
_PLAIN: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("outputs", "labels", "rates_hz"), tuple),
    **dict.fromkeys(("lags_s", "trained_on", "profile"), dict),
    "seed": int,
    "history": list,
}


class LegEstimate(NamedTuple):
    """A leg at `time`: `values` and their expected absolute errors `uncertainties`, each (frames, `labels`).

    `turning` (rad/s) is the topmost sensor's about the vertical, towards the other leg. All are NaN where
    there is no signal.
    """

    time: Array
    values: Array
    uncertainties: Array
    turning: Array

    @classmethod
    def of(cls, time: Array, columns: Array) -> "LegEstimate":
        """Split what `FusionEstimator.correct` gives."""
        values, uncertainties = np.split(columns[:, :-1], 2, axis=1)
        return cls(time, values, uncertainties, columns[:, -1])


@dataclass(frozen=True, eq=False)
class FusionEstimator:
    """The linked body, with networks that find the mounting and correct the result.

    The networks learn `labels`, which are the `outputs` and more, as (label − `centre`) / `scale`. `lags_s`
    are those of the training subjects' sensors, from which the fit starts, and `rates_hz` the least and
    most of their rates. `trained_on` holds the fingerprints of each training subject, and `ordinary` how
    they walk.
    """

    outputs: tuple[str, ...]
    labels: tuple[str, ...]
    centre: Array
    scale: Array
    calibrator: Calibrator
    correcting: Correctors
    preprocessing: Preprocessing
    network: Network
    training: Training
    seed: int
    lags_s: dict[str, float] = field(default_factory=dict)
    rates_hz: tuple[float, float] = (0.0, 0.0)
    trained_on: dict[str, list[str]] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)
    profile: dict[str, Any] = field(default_factory=dict)
    features_version: int = FEATURES_VERSION
    ordinary: OrdinaryWalk | None = None

    def mounting(self, evidence: Evidence) -> Mounting:
        """Return a leg's: the calibrator's, weighed against the `ordinary` walk if it is known and walked."""
        mounting, present = self.calibrator.mounting(evidence), evidence.present.max(axis=0)
        joined = placed(present)[1:] & placed(present)[:-1]
        if not (self.ordinary and joined.any()):
            return mounting
        strides = list(self._strides(evidence, present, mounting.rotations))
        durations_s = np.array([len(stride) for stride in strides]) / RATE_HZ
        if not (walked := is_walking(durations_s)).any():
            return mounting
        found = np.array([traits(stride) for stride in strides])
        return self.ordinary.weighed(mounting, found[walked], durations_s[walked], joined)

    def _strides(self, evidence: Evidence, present: Array, rotations: Array) -> Iterator[Array]:
        """Yield the angles of the strides in a few of the windows that have all the sensors `present`."""
        whole = np.flatnonzero((evidence.present == present).all(axis=1))
        for row in whole[:: max(-(-len(whole) // ORDINARY.windows), 1)]:
            signals, rate_hz, _ = evidence.windows[row]
            leg = fit_legs(in_segment_axes(signals, rotations)[None], present[None], rate_hz)
            values = self.correct(leg, rate_hz)[0]
            strikes = foot_events(
                np.arange(len(values)) / RATE_HZ, values[:, self.labels.index("contact")], 1
            )
            yield from np.split(values[:, : len(ANGLES)], np.rint(strikes * RATE_HZ).astype(int))[1:-1]

    def estimate_leg(self, imu: ImuSignals, side: Side) -> LegEstimate:
        """Estimate a leg from whichever of its sensors a recording has, and check and mark nothing."""
        time, signals = leg_signals(imu, side, self.undone_lags(imu.rate_hz))
        found = np.full((len(time[::2]), self.columns), np.nan, np.float32)
        zeros = np.zeros(len(ANGLES))
        if evidence := gather_evidence(signals, imu.rate_hz):
            mounting, rate_hz = self.mounting(evidence), imu.rate_hz
            lags_s = np.array([self.lags_s.get(name, 0.0) for name in leg_sensors(side)])

            def fitted(pieces: Array, present: Array) -> Array:
                return self.correct(fit_legs(pieces, present, rate_hz, lags_s), rate_hz)

            signals, zeros = in_segment_axes(signals, mounting.rotations), mounting.zeros
            if self.features_version == 1:
                found = self.estimate_unlinked(signals, rate_hz)
            else:
                found = over_windows(signals, fitted, self.columns, FUSION.piece_frames)
        leg = LegEstimate.of(time[::2], found)
        return leg._replace(uncertainties=self.with_zeros(leg.uncertainties, zeros))

    @property
    def columns(self) -> int:
        """The number of those that `correct` gives."""
        return 2 * len(self.labels) + 1

    def correct(self, leg: FittedLeg, rate_hz: float) -> Array:
        """Return (pieces, frames, the columns of a `LegEstimate`), for a leg in its segments' axes."""
        channels = leg_channels(leg, rate_hz) * channel_mask(leg.present)[:, None]
        return self._corrected(channels, leg.tracks, leg.present)

    def with_zeros(self, uncertainties: Array, zeros: Array) -> Array:
        """Add the errors (9,) of the angles' zeros to (..., `labels`).

        Older networks have them in already.
        """
        if not self.calibrator.uses_landmarks:
            return uncertainties
        return np.hypot(uncertainties, np.pad(zeros, (0, len(self.labels) - len(zeros))), dtype=np.float32)

    def undone_lags(self, rate_hz: float) -> Mapping[str, float]:
        """Return the lags to undo before anything else.

        Since version 2 of the features, the fit finds them.
        """
        return (
            self.lags_s if self.features_version == 1 and version_1.same_make(self.rates_hz, rate_hz) else {}
        )

    def estimate_unlinked(self, signals: Array, rate_hz: float) -> Array:
        """Do as `correct` for a whole leg (4, frames, 6), with version 1 of the features."""
        return over_windows(
            signals, partial(self.correct_unlinked, rate_hz=rate_hz), self.columns, FUSION.window_frames
        )

    def correct_unlinked(self, windows: Array, present: Array, rate_hz: float) -> Array:
        """Do as `correct` for windows of signals, with version 1 of the features."""
        tracks = track(windows)
        channels = version_1.channels(tracks, present, rate_hz)
        found, known = self._corrected(channels, tracks, present), placed(present)
        if not version_1.same_make(self.rates_hz, rate_hz):
            flexions = found[..., : len(ANGLES) : 3]
            changes = flexions - channels[..., ANGLE_CHANNELS][..., ::3] * ANGLE_SCALE
            flexions -= version_1.withheld_shape(changes, known[:, 1:] & known[:, :-1])
        return found

    def _corrected(self, channels: Array, tracks: Tracks, present: Array) -> Array:
        (windows, frames, _), count, steps = channels.shape, len(self.labels), as_steps(channels)
        found = corrections(self.network, self.correcting, steps)
        values = found[..., :-count].reshape(windows, -1, count)[:, :frames] * self.scale + self.centre
        values = slow_part(frames, FUSION.correction_smoothing_s) @ values.astype(np.float32)
        values[..., : len(ANGLES)] += channels[..., ANGLE_CHANNELS] * ANGLE_SCALE
        uncertainties = np.exp(found[..., -count:].clip(-5, 3)).repeat(FRAMES_PER_STEP, axis=1)[:, :frames]
        top = tracks.take((np.arange(windows), present.argmax(axis=1)))
        turning = np.vecdot(top.rotation[:, :, 1], top.gyro)
        if not present[:, 0].all():  # a limb that swings and rolls turns less than its gyroscope says
            turning = np.gradient(headings(top.rotation), axis=1) * RATE_HZ
        return np.dstack([values, uncertainties * self.scale, turning]).astype(np.float32)

    def predict_strides(self, strides: StrideSet) -> StrideSet:
        """Return strides with estimates of `outputs` as their labels. Those of one trial are joined again.

        Strides are filtered and have lost their surroundings, so `predict` on the recording does better.
        """
        labels = np.full((len(strides.imu), len(self.outputs)), np.nan, np.float32)
        columns, imu = [self.labels.index(output) for output in self.outputs], strides.imu[:]
        for (*_, side), group in strides.table.reset_index(drop=True).groupby(
            ["subject", "trial", "source", "side"]
        ):
            spans = [
                (strides.starts[n], np.arange(strides.lengths[n]), row.start_s) for n, row in group.iterrows()
            ]
            rows = np.concatenate([start + frames for start, frames, _ in spans])
            ticks = np.concatenate(
                [round(start_s * strides.rate_hz) + frames for _, frames, start_s in spans]
            )
            kept, first = np.unique(ticks, return_index=True)
            signals = imu[rows[first]].astype(float)
            recording = ImuSignals(
                kept / strides.rate_hz, strides.sensors, signals[..., :3], signals[..., 3:]
            )
            leg = self.estimate_leg(recording, side)
            labels[rows] = on_clock(leg.time, leg.values[:, columns], ticks / strides.rate_hz)
        return replace(strides, variables=self.outputs, labels=labels)

    def save(self, folder: PathLike) -> None:
        """Write `estimator.json`, `weights.npz` and any `.keras` files. Only an estimator is replaced."""
        description = {
            "written_by": {"opensim_synth": __version__},
            "inputs": "calibrated",
            "reported_units": {output: display_unit(output)[0] for output in self.outputs},
            "centre": self.centre.tolist(),
            "usual_mounting": self.calibrator.usual.tolist(),
            "scale": self.scale.tolist(),
            "ordinary": self.ordinary and self.ordinary.to_json(),
            **{name: getattr(self, name).model_dump(mode="json") for name in _SETTINGS},
            "network": self.network.without_folders().model_dump(mode="json"),
            **{name: getattr(self, name) for name in _PLAIN},
        }
        in_keras = self.network.kind != "fusion"
        ensembles = {name: getattr(self.calibrator, own) for name, own in _CALIBRATING.items()}
        ensembles["correcting"] = () if in_keras else self.correcting
        arrays: dict[str, Any] = {
            f"{ensemble}/{member}/{name}": values
            for ensemble, members in ensembles.items()
            for member, weights in enumerate(members)
            for name, values in weights.items()
        }
        version = 5 if in_keras or self.ordinary else 1 + self.features_version
        with writing(folder, description, version=version, features_version=self.features_version) as scratch:
            np.savez_compressed(scratch / _WEIGHTS, **arrays)
            if in_keras:
                save_models(self.correcting, scratch)


def load_fusion(folder: PathLike) -> FusionEstimator:
    """Read a saved estimator that has to be on calibrated inputs."""
    with reading(folder) as (stored, place):
        if not is_calibrated(stored):
            raise InputError(
                f"{folder}: is a {stored['network']['kind']} estimator on strides. Name a fusion one, or "
                "another on calibrated inputs."
            )
        return read_fusion(stored, place)


def read_fusion(stored: dict[str, Any], folder: Path) -> FusionEstimator:
    """Return the estimator of a description, and try it, so that damage shows now and not as wrong angles."""
    version = features_version(stored, folder, FEATURES_VERSION)
    found: dict[str, dict[str, dict[str, Array]]] = {name: {} for name in (*_CALIBRATING, "correcting")}
    try:
        with np.load(folder / _WEIGHTS, allow_pickle=False) as arrays:
            for path in arrays:
                ensemble, member, name = path.split("/")
                found[ensemble].setdefault(member, {})[name] = arrays[path].astype(np.float32)
    except (OSError, EOFError, BadZipFile, zlib.error) as error:
        raise ValueError(f"its {_WEIGHTS} cannot be read: {error}") from error
    ensembles = {name: list(members.values()) for name, members in found.items()}
    estimator = FusionEstimator(
        features_version=version,
        ordinary=OrdinaryWalk.from_json(stored["ordinary"]) if stored.get("ordinary") else None,
        centre=np.array(stored["centre"], float),
        scale=np.array(stored["scale"], float),
        correcting=ensembles.pop("correcting"),
        calibrator=Calibrator(
            ensembles["facing"], ensembles["leaning"], np.array(stored["usual_mounting"], float), version > 2
        ),
        **{name: kind.model_validate(stored[name]) for name, kind in _SETTINGS.items()},  # type: ignore[arg-type]
        **{name: kind(stored[name]) for name, kind in _PLAIN.items()},
    )
    if estimator.network.kind != "fusion":
        estimator = replace(estimator, correcting=read_models(estimator.network, folder))
    known = estimator.labels[: len(ANGLES)] == ANGLES and set(estimator.outputs) <= set(estimator.labels)
    if not (known and estimator.correcting and ensembles["facing"] and ensembles["leaning"]):
        raise ValueError("it lacks a network, or its outputs are not those of its networks")
    if not estimator.centre.shape == estimator.scale.shape == (len(estimator.labels),):
        raise ValueError("its scaling does not suit its outputs")
    swaying = AT_REST + np.sin(np.arange(101) / 10)[:, None, None] * np.ones((4, 6))
    trial = ImuSignals(np.arange(101) / 100, leg_sensors("r"), swaying[..., :3], swaying[..., 3:])
    if not np.isfinite(estimator.estimate_leg(trial, "r").values).all():
        raise ValueError("it holds a value that is not a number")
    return estimator
