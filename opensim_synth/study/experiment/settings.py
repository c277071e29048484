"""The settings that say which estimators are trained and compared."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.errors import suggest
from opensim_synth.estimators.settings import Network, OneOrMore, Search, Training
from opensim_synth.evaluate.results import MEAN_CURVE, NO_NETWORK
from opensim_synth.evaluate.splits import Split
from opensim_synth.inertial.legs import SEGMENTS, SUBSETS
from opensim_synth.settings import Settings, Switch, overlay
from opensim_synth.signals.series import SIDES, Side
from opensim_synth.synthesis.recipes import Synthesis


def _folder_safe(name: str) -> str:
    if not re.fullmatch(r"\w([\w+. -]{0,38}[\w+])?", name) or name.lower() in (MEAN_CURVE, NO_NETWORK):
        raise ValueError(
            f"'{name}' cannot name an estimator's folder. Use up to 40 letters, digits, spaces and _ + . -, "
            f"and neither {MEAN_CURVE} nor {NO_NETWORK}."
        )
    return name


Name = Annotated[str, AfterValidator(_folder_safe)]


class Inputs(Settings):
    """What a network sees of the sensors."""

    sensors: OneOrMore[str] = Field(("pelvis", "thigh", "shank", "foot"), min_length=1)
    """`thigh` means the thigh of a stride's own leg, and `thigh_other` the opposite one."""
    calibrated: bool = False
    """Give a network of any kind what `fusion` gets, in place of raw strides: whole recordings in their
    segments' axes, and the linked body's angles. It then takes any mounting, movement and set of sensors."""
    sides: OneOrMore[Side] = Field(SIDES, min_length=1)
    """The legs whose strides are used: `r`, `l` or both."""
    mirror: bool = True
    """Reflect left strides, so that one network serves both legs."""
    undo_lags: bool = True
    """Move each sensor's signals back by its mean lag in the training subjects. For whole strides, and for
    calibrated inputs, whose fit starts from those lags."""
    align: bool = False
    """Turn each person's sensors to their segments' axes, judged from their own walking."""

    @property
    def segments(self) -> tuple[str, ...]:
        """The own leg's segments among the sensors, which is all that fusion uses."""
        return tuple(s for s in SEGMENTS if {s, f"{s}_r", f"{s}_l"} & set(self.sensors))


class StudyNetwork(Network):
    """A network in a study: any of a network's settings, and these. A bare word is a `kind`."""

    name: Name | None = None
    """Its name in the results. By default its kind."""
    training: Training = Training()
    """Training settings that differ from the study's."""
    inputs: Inputs = Inputs()
    """Inputs that differ from the study's."""
    search: Search | None = None
    """Search its settings first, by cross-validation over each fold's training subjects."""

    @property
    def label(self) -> str:
        """Its name in the results."""
        return self.name or self.kind

    @property
    def plain(self) -> Network:
        """The network alone, as it is written."""
        return Network(**self._given)

    def is_calibrated(self, study: Inputs) -> bool:
        """Say whether it takes calibrated inputs, given those of the study."""
        return self.kind == "fusion" or overlay(study, self.inputs).calibrated

    def on_inputs(self, study: Inputs) -> tuple[Network, Inputs]:
        """Return the network alone, with the sizes that suit its inputs, and those inputs."""
        calibrated = self.is_calibrated(study)
        sizes = {"preset": "calibrated", "kind": self.kind} if calibrated and self.kind != "fusion" else {}
        inputs = overlay(study, self.inputs).model_copy(update={"calibrated": calibrated})
        return Network(**sizes | self._given), inputs

    @property
    def _given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set & {*Network.model_fields}}


class TrainingSet(Settings):
    """What a network is trained on. A bare word is `measured`, `simulated`, `synthetic` or `combined`."""

    name: Name
    """Its name in the results. One of those four words starts from that set."""
    measured: bool = False
    """Include the strides with measured signals."""
    simulated: bool | Literal["unmeasured"] = False
    """Include simulated strides: all, or with `unmeasured` those of subjects who wore no sensors."""
    synthesis: Switch[Synthesis] = None
    """Include synthetic strides: `true` for the study's `synthesis`, or the settings that differ from it."""
    optimal_control_ratio: NonNegativeFloat = 0
    """Include this many strides from optimal control for each recorded one."""
    fine_tune: bool = False
    """End the training on measured strides alone."""

    @model_validator(mode="after")
    def _check(self) -> "TrainingSet":
        usual = _USUAL_SETS.get(self.name.lower(), {})
        vars(self).update({key: value for key, value in usual.items() if key not in self.model_fields_set})
        if not (self.measured or self.computed):
            raise ValueError(
                f"the training set '{self.name}' holds nothing. Say what it includes, or choose a usual one. "
                f"{suggest(self.name, _USUAL_SETS)}"
            )
        if usual and (self.measured, self.computed) != ("measured" in usual, usual.keys() != {"measured"}):
            raise ValueError(f"this is not what '{self.name}' means in the results. Give it another name.")
        return self

    @property
    def computed(self) -> bool:
        """Whether it holds signals that no sensor measured."""
        return bool(self.simulated or self.synthesis or self.optimal_control_ratio)


_USUAL_SETS: dict[str, dict[str, Any]] = {
    "measured": {"measured": True},
    "simulated": {"simulated": True},
    "synthetic": {"synthesis": Synthesis()},
    "combined": {"measured": True, "simulated": "unmeasured", "synthesis": Synthesis()},
}


class Trials(Settings):
    """Which trials of the training and of the test subjects are used, by name or pattern."""

    training: OneOrMore[str] = ("*",)
    """For instance `Gait_*`, to train on comfortable walking alone."""
    test: OneOrMore[str] = ("*",)
    """For instance `[Slow*, Fast*]`, to test on other speeds."""


class Sweeps(Settings):
    """Further runs of each network, which go to `sweeps.csv`. Ratios and subject counts are crossed."""

    training_set: str = "combined"
    """The training set to vary."""
    ratios: OneOrMore[NonNegativeFloat] = ()
    """Synthetic strides, or those from optimal control, for each recorded one."""
    training_subjects: OneOrMore[PositiveInt] = ()
    """Numbers of training subjects, drawn anew for each seed."""
    archive_subjects: OneOrMore[NonNegativeInt] = ()
    """Numbers of the people who give motion only. They are counted with the study's own in the results."""
    sensors: tuple[OneOrMore[str], ...] = ()
    """Sets of input sensors, for an ablation."""


@dataclass(frozen=True)
class Experiment:
    """The part of a study that trains and tests."""

    preprocessing: Preprocessing
    inputs: Inputs
    outputs: tuple[str, ...]
    synthesis: Synthesis
    training_sets: tuple[TrainingSet, ...]
    networks: tuple[StudyNetwork, ...]
    training: Training
    split: Split
    trials: Trials
    seeds: tuple[int, ...]
    sweeps: Sweeps
    how_many_people: bool | tuple[int, ...]
    which_sensors: bool | tuple[tuple[str, ...], ...]
    screen_outliers: bool
    final_estimators: bool
    match_zeros: bool
    ordinary_share: float
    movements: dict[str, tuple[str, ...]]

    def sensor_choices(self, inputs: Inputs) -> tuple[tuple[str, ...], ...]:
        """Return those that `which_sensors` compares for a network with these inputs."""
        if self.which_sensors is True:
            return tuple(subset for subset in SUBSETS if set(subset) <= set(inputs.segments))
        return self.which_sensors or ()

    def all_sensors(self, network: StudyNetwork) -> list[tuple[str, ...]]:
        """Return every choice of sensors that a network is given."""
        inputs = overlay(self.inputs, network.inputs)
        return [inputs.sensors, *self.sweeps.sensors, *self.sensor_choices(inputs)]
