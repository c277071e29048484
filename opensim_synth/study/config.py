"""The study file: what is compared, on which recordings."""

from dataclasses import fields
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    Field,
    NonNegativeInt,
    PositiveInt,
    field_validator,
    model_validator,
)

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.variables import expand_variables
from opensim_synth.errors import suggest
from opensim_synth.estimators.settings import OneOrMore, Training
from opensim_synth.evaluate.splits import Split
from opensim_synth.formats.settings.yaml_files import read_settings
from opensim_synth.settings import Settings
from opensim_synth.storage import PathLike
from opensim_synth.study.experiment.settings import (
    Experiment,
    Inputs,
    StudyNetwork,
    Sweeps,
    TrainingSet,
    Trials,
)
from opensim_synth.study.files.patterns import Data, as_stored
from opensim_synth.study.preparation.archives import Archive
from opensim_synth.study.preparation.settings import Mocap, Preparation, Sensors
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.recipes import Synthesis


class Study(Settings):
    """A whole study, as read from its YAML file. Paths are relative to that file."""

    name: str = "Study"
    """The report's title."""
    notes: OneOrMore[str] = ()
    """Sentences for the report, such as the credit for the data."""
    data: Data
    """Where the recordings are."""
    mocap: Mocap = Mocap()
    """From markers to motion and gait events."""
    sensors: Sensors = Sensors()
    """Where the sensors sit."""
    archives: OneOrMore[Archive] = ()
    """Further folders to draw on, as training motion or as subjects."""
    preprocessing: Preprocessing = Preprocessing()
    """How signals are filtered and cut."""
    inputs: Inputs = Inputs()
    """What the networks see."""
    outputs: OneOrMore[str] = Field(("angles",), min_length=1)
    """What they estimate: variables, or the groups `hip`, `knee`, `ankle`, `angles`, `moments`, `forces`.

    Networks on strides also take other angles of your model, without their side: `lumbar_extension`,
    `elbow_flex`.
    """
    synthesis: Synthesis = Synthesis()
    """How synthetic strides are made."""
    optimal_control: OptimalControl = OptimalControl()
    """How strides are made by optimal control, for the training sets that ask for them."""
    training_sets: OneOrMore[TrainingSet] = Field(
        tuple(TrainingSet(name=name) for name in ("measured", "synthetic", "combined")), min_length=1
    )
    """The sets to compare. Without measured IMUs, `simulated` stands in for `measured`."""
    networks: OneOrMore[StudyNetwork] = Field((StudyNetwork(ensemble=3),), min_length=1)
    """The networks to compare. Each is trained on every set. The default averages three `mixer`s."""
    training: Training = Training()
    """How they are trained."""
    split: Split = Split()
    """Who is held out. `run --test` replaces it."""
    trials: Trials = Trials()
    """Which of their trials are used."""
    movements: dict[str, OneOrMore[str]] = Field(default_factory=dict)
    """Kinds of movement by their trials' names, as in `squat: "squat*"`, for the errors over whole trials."""
    seeds: OneOrMore[NonNegativeInt] = Field((0,), min_length=1)
    """Every run is repeated with each. The first also draws the split. `run --seed` replaces them."""
    how_many_people: bool | OneOrMore[PositiveInt] = False
    """How many people do I need? Trains every set again on 1, 2, 4, … of the training subjects, or on the
    numbers that you list, and draws the error against them."""
    which_sensors: bool | tuple[OneOrMore[str], ...] = False
    """Which sensors do I need? Draws every set's error with each subset of the input sensors, or with those
    that you list: `[[shank], [thigh, shank]]`. Only networks on strides are trained again for it."""
    sweeps: Sweeps = Sweeps()
    """Further runs that vary the amount of data or the sensors."""
    match_zeros: bool = True
    """Move the angles of each archive that gives motion only, so that its mean walking is the study's own.
    Switch it off if either is of patients."""
    ordinary_share: float = Field(0.8, ge=0, lt=1)
    """On calibrated inputs, the share of those whom the estimator will meet that walk as the training
    subjects do. Small departures are then partly taken for sensors that sit askew. Give 0 for a clinic."""
    screen_outliers: bool = False
    """Leave outlying measured and simulated strides out of training (Mundt 2021), and report them."""
    statistics_unit: Literal["subject", "stride"] = "subject"
    """The unit of analysis. Strides of one person are not independent, so `stride` overstates certainty."""
    final_estimators: bool = True
    """After a cross-validation, train each estimator once more on everybody and save that."""

    @field_validator("training_sets", "networks", mode="before")
    @classmethod
    def _bare_words(cls, given: Any, info: Any) -> Any:
        key = "name" if info.field_name == "training_sets" else "kind"
        items = given if isinstance(given, list | tuple) else [given]
        return [{key: item.strip().lower()} if isinstance(item, str) else item for item in items]

    @field_validator("how_many_people", mode="before")
    @classmethod
    def _one_is_a_number(cls, given: Any) -> Any:
        return (given,) if type(given) is int else given

    @field_validator("outputs")
    @classmethod
    def _known_outputs(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        expand_variables(given)
        return given

    @model_validator(mode="after")
    def _check(self) -> "Study":
        sets = [training_set.name for training_set in self.training_sets]
        labels = [network.label for network in self.networks]
        for key, names in (
            ("training_sets", sets),
            ("networks", labels),
            ("archives", [archive.name for archive in self.archives]),
            ("seeds", list(map(str, self.seeds))),
        ):
            if len({name.casefold() for name in names}) < len(names):
                raise ValueError(f"{key} holds one twice ({', '.join(names)}). Remove or rename it.")
        swept = self.sweeps.training_set
        if self.sweeps.archive_subjects and self.sweeps.training_subjects:
            raise ValueError("sweeps: vary either training_subjects or archive_subjects, not both.")
        if self.how_many_people and (self.sweeps.archive_subjects or self.sweeps.training_subjects):
            raise ValueError("how_many_people and sweeps both vary the number of people. Keep one of them.")
        if self.which_sensors and self.sweeps.sensors:
            raise ValueError("which_sensors and sweeps both vary the sensors. Keep one of them.")
        if any(value for name, value in self.sweeps if name != "training_set") and swept not in sets:
            raise ValueError(f"sweeps: there is no training set '{swept}'. {suggest(swept, sets)}")
        return self


Part = TypeVar("Part", Preparation, Experiment)


def part_of(study: Study, part: type[Part]) -> Part:
    """Return only those of a study's settings that prepare its subjects, or that train and test."""
    return part(**{field.name: getattr(study, field.name) for field in fields(part)})


def load_study(path: PathLike) -> Study:
    """Read a study file. Its paths come back absolute."""
    return with_archives_read(_read(path))


def _read(path: PathLike) -> Study:
    stored = as_stored(Path(path))
    return anchor_paths(read_settings(stored, Study), stored.absolute().parent)


def with_archives_read(study: Study) -> Study:
    """Give each archive that names a study file the settings that it takes from there."""
    archives = []
    for archive in study.archives:
        changes: dict[str, Any] = {}
        if archive.study:
            other = _read(archive.study)
            taken = {"data", "mocap", "sensors"} - archive.model_fields_set
            changes = {name: getattr(other, name) for name in taken}
            changes |= {"study": None, "data": archive.data or other.data}
        archives.append(archive.model_copy(update=changes))
    return study.model_copy(update={"archives": tuple(archives)}) if archives else study


def with_data_folder(study: Study, folder: PathLike) -> Study:
    """Replace the data folder. An archive that lay beside or in it follows, if it is at the new place too."""
    old, new = study.data.folder, as_stored(Path(folder).absolute())
    archives = []
    for archive in study.archives:
        assert archive.data
        data = archive.data
        for before, after in ((old.parent, new.resolve().parent), (old, new)):
            if archive.data.folder.is_relative_to(before):
                moved = as_stored(after / archive.data.folder.relative_to(before))
                data = data.model_copy(update={"folder": moved}) if moved.is_dir() else data
        archives.append(archive.model_copy(update={"data": data}))
    data = study.data.model_copy(update={"folder": new})
    return study.model_copy(update={"data": data, "archives": tuple(archives)})


def anchor_paths(value: Any, folder: Path) -> Any:
    """Return settings with every relative path in them placed under `folder`."""
    if isinstance(value, Path):
        return as_stored(folder / Path(str(value).replace("\\", "/")).expanduser()).resolve()
    if isinstance(value, tuple):
        return tuple(anchor_paths(item, folder) for item in value)
    if isinstance(value, BaseModel):
        anchored = {name: anchor_paths(item, folder) for name, item in value}
        return value.model_copy(update={k: v for k, v in anchored.items() if v != getattr(value, k)})
    return value
