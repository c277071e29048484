"""The folders that a study draws on: its own, and any archives."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import field_validator, model_validator

from opensim_synth.settings import Settings
from opensim_synth.study.files.patterns import Data
from opensim_synth.study.preparation.check import Checked, subject_table
from opensim_synth.study.preparation.settings import Mocap, Preparation, Sensors


class Archive(Settings):
    """A further folder of recordings, with its own layout, markers and model."""

    name: str
    """Its people are called `name/subject`."""
    use: Literal["motion", "subjects"] = "motion"
    """`motion` joins every fold's training, without its IMUs. `subjects` are split like the study's own."""
    study: Path | None = None
    """A study file, as from `init`, that gives whichever of the next three keys are left out here."""
    data: Data | None = None
    """Where its recordings are."""
    mocap: Mocap = Mocap()
    """From its markers to motion."""
    sensors: Sensors = Sensors()
    """Where the sensors sit on its model."""

    @field_validator("name")
    @classmethod
    def _folder_safe(cls, name: str) -> str:
        name = unicodedata.normalize("NFC", name)
        if not re.fullmatch(r"\w([\w+. -]{0,38}[\w+])?", name):
            raise ValueError(f"'{name}' cannot name a folder. Use up to 40 letters, digits and _ + . -")
        return name

    @model_validator(mode="after")
    def _has_data(self) -> "Archive":
        if not (self.data or self.study):
            raise ValueError(f"the archive '{self.name}' needs `data`, or a `study` file that gives it.")
        return self


@dataclass(frozen=True, eq=False)
class Source:
    """One folder's settings and readable files. `archive` is empty for the study's own."""

    archive: str
    motion_only: bool
    settings: Preparation
    checked: Checked

    @property
    def files(self) -> list[Path]:
        """Its recordings, models and table of subjects."""
        paths: list[Path | None] = [subject_table(self.settings.data)]
        for subject in self.checked.subjects:
            paths += [subject.static, subject.model]
            paths += [path for t in subject.trials for path in (t.markers, t.motion, t.forces, *t.imus)]
        return [path for path in paths if path]


def full_name(archive: str, subject: str) -> str:
    """Return a person's name in the study. No name within a folder holds a slash, so none can collide."""
    return f"{archive}/{subject}" if archive else subject
