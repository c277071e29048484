"""A trained estimator, with everything needed to use it, and its folder on disk."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth import __version__
from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ANGLES, ORIENTATIONS, display_unit
from opensim_synth.errors import InputError
from opensim_synth.estimators.folder import features_version, network_file, writing
from opensim_synth.estimators.runtime.ensembles import (
    Ensemble,
    StoredEnsemble,
    mean_answer,
    save_member,
    shapes,
)
from opensim_synth.estimators.runtime.keras_archive import read_archive
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.encoding import FEATURES_VERSION, Encoding
from opensim_synth.estimators.strides.parts import Part
from opensim_synth.estimators.strides.refinement import pseudo_calibrate, refinement_changes
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

_CHUNK_FRAMES = 25_000  # bounds the memory of a prediction


@dataclass(frozen=True, eq=False)
class Estimator:
    """Trained networks that estimate `outputs` from IMU signals. Copy it with `dataclasses.replace`.

    `models` holds the Keras models of each of the `parts`. `history` has a row for each check during
    training, with `step`, `stage`, `loss` and `validation_loss`. `blend` is the networks' weight in each
    refined angle, `angle_means` the mean (radians) given to each pseudo-calibrated angle. `profile` holds
    JSON values on the training data and the measured accuracy.
    """

    layout: SensorLayout
    outputs: tuple[str, ...]
    preprocessing: Preprocessing
    network: Network
    training: Training
    seed: int
    encoding: Encoding
    parts: tuple[Part, ...]
    models: tuple[Ensemble, ...]
    angle_means: dict[str, float] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)
    blend: dict[str, float] = field(default_factory=dict)
    profile: dict[str, Any] = field(default_factory=dict)

    def predict_strides(self, strides: StrideSet) -> StrideSet:
        """Return strides of raw sensor signals with estimates of `outputs` as their labels.

        A stride that lacks a sensor, or is of a leg that the estimator is not for, gets NaN.
        """
        check_rate(strides, self.preprocessing)
        labels = np.full((len(strides.imu), len(self.outputs)), np.nan, np.float32)
        usable = self.layout.complete(strides)
        if usable.any():
            arranged = self.layout.apply(strides if usable.all() else strides.take(usable))
            labels[np.repeat(usable, strides.lengths)] = self.predict_arranged(arranged).labels
        elif len(strides):
            self.layout.arrange(
                strides.imu[:1], strides.sensors, self.layout.sides[0]
            )  # names what is missing
        return replace(strides, variables=self.outputs, labels=labels)

    def predict_arranged(self, strides: StrideSet) -> StrideSet:
        """Do as `predict_strides`, for strides without gaps that `layout` has already been applied to."""
        size = max(1, _CHUNK_FRAMES // int(strides.lengths.max(initial=1)))
        pieces = [np.empty((0, len(self.outputs)), np.float32), *map(self._estimate, strides.chunks(size))]
        estimated = replace(strides, variables=self.outputs, labels=np.concatenate(pieces))
        return pseudo_calibrate(estimated, self.angle_means)

    def part_estimates(self, strides: StrideSet) -> Iterator[StrideSet]:
        """Yield arranged strides with the unrefined estimates of each part, orientations too, as labels."""
        inputs = self.encoding.inputs(strides)
        for part, models in zip(self.parts, self.models, strict=True):
            seen = inputs[..., self.encoding.timing.channels(part.columns)]
            labels = self.encoding.decode(mean_answer(models, seen), part.targets, strides)
            yield replace(strides, variables=part.targets, labels=labels)

    def _estimate(self, strides: StrideSet) -> Array:
        columns: dict[str, Array] = {}
        for estimates in self.part_estimates(strides):
            columns.update(zip(estimates.variables, estimates.labels.T, strict=True))
            if self.blend:
                for angle, change in refinement_changes(estimates).items():
                    columns[angle] = columns[angle] + (1 - self.blend[angle]) * change
        return np.stack([columns[output] for output in self.outputs], axis=1, dtype=np.float32)

    def save(self, folder: PathLike) -> None:
        """Write `estimator.json` and a `.keras` file for each network. Only an estimator is ever replaced."""
        written_by = {"opensim_synth": __version__}
        description = {
            "written_by": written_by,
            "outputs": self.outputs,
            "reported_units": {output: display_unit(output)[0] for output in self.outputs},
            "layout": self.layout.to_json(),
            "preprocessing": self.preprocessing.model_dump(mode="json"),
            "network": self.network.without_folders().model_dump(mode="json", exclude={"start_from"}),
            "training": self.training.model_dump(mode="json"),
            "encoding": self.encoding.to_json(),
            "parts": [asdict(part) for part in self.parts],
            **{name: getattr(self, name) for name in ("seed", "history", "blend", "angle_means", "profile")},
        }
        with writing(folder, description, version=1, features_version=FEATURES_VERSION) as scratch:
            for place, models in enumerate(self.models):
                for member in range(len(models)):
                    written_by["keras"] = save_member(models, member, scratch / network_file(place, member))


def read_estimator(stored: dict[str, Any], folder: Path) -> Estimator:
    """Return the estimator of a description, with the networks in its folder."""
    features_version(stored, folder, FEATURES_VERSION)
    estimator = _from_json(stored, folder)
    _check_sizes(estimator)
    return estimator


def check_rate(strides: StrideSet, preprocessing: Preprocessing) -> None:
    """Refuse strides that are not sampled at the estimator's rate."""
    if not np.isclose(strides.rate_hz, preprocessing.rate_hz):
        raise InputError(
            f"The strides are sampled at {strides.rate_hz:g} Hz and the estimator works at "
            f"{preprocessing.rate_hz:g} Hz. Cut them with the estimator's preprocessing."
        )


def _from_json(stored: dict[str, Any], folder: Path) -> Estimator:
    network = Network.model_validate(stored["network"])
    parts = tuple(Part(p["name"], tuple(p["columns"]), tuple(p["targets"])) for p in stored["parts"])
    return Estimator(
        layout=SensorLayout.from_json(stored["layout"]),
        outputs=tuple(stored["outputs"]),
        preprocessing=Preprocessing.model_validate(stored["preprocessing"]),
        network=network,
        training=Training.model_validate(stored["training"]),
        seed=int(stored["seed"]),
        encoding=Encoding.from_json(stored["encoding"]),
        parts=parts,
        models=tuple(
            StoredEnsemble([read_archive(folder / network_file(place, n)) for n in range(network.ensemble)])
            for place in range(len(parts))
        ),
        history=list(stored["history"]),
        blend={angle: float(weight) for angle, weight in stored["blend"].items()},
        angle_means={angle: float(mean) for angle, mean in stored["angle_means"].items()},
        profile=dict(stored["profile"]),
    )


def _check_sizes(estimator: Estimator) -> None:
    """Raise `ValueError` unless the stored names, scaling and networks belong together."""
    encoding, timing = estimator.encoding, estimator.encoding.timing
    channels, targets = 6 * len(estimator.layout.roles), {t for part in estimator.parts for t in part.targets}
    if not set(estimator.outputs) <= targets - {*ORIENTATIONS} or targets != set(encoding.targets):
        raise ValueError("its outputs are not those of its networks")
    if estimator.blend and set(estimator.blend) != set(estimator.outputs) & set(ANGLES):
        raise ValueError("its blend weights are not those of its angles")
    scaling = (encoding.input_centre, encoding.input_scale, encoding.label_centre, encoding.label_scale)
    inputs = (len(timing.channels(range(channels))),)
    input_curve = (timing.points, *inputs) if timing.strapdown_roles else inputs
    label_curve = (1 if len(encoding.label_centre) == 1 else timing.points, len(targets))
    sizes = [input_curve, inputs, label_curve, (len(targets),)]
    if [array.shape for array in scaling] != sizes or 6 * timing.strapdown_roles not in (0, channels):
        raise ValueError("its scaling does not suit its sensors and outputs")
    finite = all(np.isfinite(array).all() for array in scaling)
    if not finite or not encoding.input_scale.all() or timing.frame_step < 1:
        raise ValueError("its scaling or time points are impossible")
    for part, models in zip(estimator.parts, estimator.models, strict=True):
        needed = (len(timing.channels(part.columns)), len(part.targets))
        if not set(part.columns) <= set(range(channels)) or any(
            (taken[2], given[2]) != needed or taken[1] not in (None, timing.points)
            for taken, given in shapes(models)
        ):
            raise ValueError(f"the network '{part.name}' does not suit its inputs and outputs")
