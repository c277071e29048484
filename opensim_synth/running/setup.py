"""Every option of a run of `predict`. setups/predict.xml explains each, under the same name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, ValidationError

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common.options import ImuOptions


def _as_text(path: Any) -> Any:
    return os.fspath(path) if isinstance(path, os.PathLike) else path


def _as_many(paths: Any) -> Any:
    return ([paths] if paths else []) if isinstance(paths, str | os.PathLike) else paths


def _forwards(span: tuple[float, float]) -> tuple[float, float]:
    if not span[0] < span[1]:
        raise ValueError("must end after it starts")
    return span


def _between(least: float, most: float, unit: str) -> AfterValidator:
    def check(value: float) -> float:
        if not least <= value <= most:
            raise ValueError(f"is {value:g}, but must be in {unit}, from {least:g} to {most:g}")
        return value

    return AfterValidator(check)


File = Annotated[str, StringConstraints(strip_whitespace=False), BeforeValidator(_as_text)]
Files = Annotated[tuple[File, ...], BeforeValidator(_as_many)]
_Seconds = Annotated[float, Field(allow_inf_nan=True)]
Span = Annotated[tuple[_Seconds, _Seconds], AfterValidator(_forwards)]

MANY_FILES = ("imu", "pose", "mounting_from")
INPUTS = (*MANY_FILES, "mappings", "model")
# For a folder, these are the endings of names.
EXTRAS = ("strides", "activities", "repetitions", "report", "plot", "orientations")
POSE = ("pose", "pose_range_s", "pose_at_start")


class PredictSetup(ImuOptions):
    """The options, with paths as they hold in the working folder. An empty path is none."""

    estimator: File = "general"
    imu: Files = ()
    mappings: File = ""
    time_range_s: Span | None = None
    height_m: Annotated[float, _between(0.5, 2.6, "metres")] | None = None
    mass_kg: Annotated[float, _between(2, 500, "kilograms")] | None = None
    model: File = ""
    pose: Files = ()
    pose_range_s: Span | None = None
    pose_at_start: bool = False
    pose_angles_deg: dict[str, float] = {}  # noqa: RUF012
    mounting: dict[str, str] = {}  # noqa: RUF012
    mounting_from: Files = ()
    share_mounting: bool = True
    trust_sensors: bool = False
    all_kinetics: bool = False
    interval: float | None = None
    out: File = ""
    format: Literal["csv", "mot", "sto"] | None = None
    unknown: Literal["neutral", "nan"] = "neutral"
    strides: File = ""
    activities: File = ""
    repetitions: File = ""
    report: File = ""
    plot: File = ""
    plot_outputs: str = ""
    orientations: File = ""
    jobs: Annotated[int, Field(ge=1)] | None = None

    @property
    def to_folder(self) -> bool:
        """Whether `out` is a folder, for many recordings."""
        many = len(self.imu) > 1 or any(Path(path).is_dir() for path in self.imu)
        out = Path(self.out)
        return out.is_dir() or self.out.endswith(("/", os.sep)) or (many and not out.suffix)

    @property
    def on_model(self) -> bool:
        """Whether the estimates are put on a model."""
        return bool(self.model) or self.mass_kg is not None

    @property
    def pose_by_visit(self) -> bool:
        """Whether `pose` is a name without a folder, under which the visits have poses of their own."""
        if len(self.pose) != 1 or self.pose_at_start or self.pose_range_s or not self.to_folder:
            return False
        (name,) = self.pose
        held = (file for path in map(Path, self.imu) for file in (path, *path.rglob("*")))
        return Path(name).name == name and any(name in file.name for file in held)

    @property
    def ending(self) -> str:
        """How the names of the estimates in a folder end."""
        return f"angles.{self.format or ('mot' if self.on_model else 'csv')}"

    def paths(self, name: str) -> tuple[str, ...]:
        """Return the paths in an option, which may be none."""
        value = getattr(self, name)
        return value if isinstance(value, tuple) else (value,) * bool(value)


def checked(values: Mapping[str, Any], place: Callable[[str], str]) -> dict[str, Any]:
    """Return some options as a setup holds them. `place` says for a message where one was given."""
    for name in values.keys() - PredictSetup.model_fields.keys():
        raise InputError(f"There is no option '{name}'. {suggest(name, PredictSetup.model_fields)}")
    try:
        setup = PredictSetup(**values)
    except ValidationError as error:
        problems = (
            f"{' '.join([place(str(e['loc'][0])), *(p for p in e['loc'][1:] if isinstance(p, str))])}: "
            f"{e['msg'].removeprefix('Value error, ')}."
            for e in error.errors()
        )
        raise InputError(" ".join(problems)) from error
    return {name: getattr(setup, name) for name in values}


def overruled(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return options with some replaced.

    A new pose replaces all that says where it is, and none its angles too.
    """
    replaced = {*POSE} if changes.keys() & {"pose", "pose_range_s"} else set()
    if replaced and not (changes.get("pose") or changes.get("pose_range_s")):
        replaced.add("pose_angles_deg")
    return {**{name: value for name, value in values.items() if name not in replaced}, **changes}
