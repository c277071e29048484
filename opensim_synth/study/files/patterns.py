"""Finding a study's subjects and trials in its data folder."""

import os
import re
import unicodedata
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from pydantic import ValidationInfo, field_validator, model_validator

from opensim_synth.errors import InputError, suggest
from opensim_synth.evaluate.results import Omission
from opensim_synth.formats.imu.recording import ImuOptions
from opensim_synth.formats.mocap.capture import MarkerOptions
from opensim_synth.settings import Settings

PREPARED_PAGE = "prepared.html"

_TOKEN = re.compile(r"(\{[^{}]*\}|\*)")
_PER_SUBJECT = ("static", "model")


class Data(Settings):
    """Where the recordings are. File patterns are relative to `folder` and ignore letter case.

    In a pattern, `{subject}` and `{trial}` stand for their names and `*` for any text within one folder.
    """

    folder: Path = Path()
    """The data folder. `run --data` replaces it."""
    markers: str | None = None
    """Marker trials (C3D, TRC or Nexus CSV), such as `{subject}/{trial}.c3d`."""
    imus: str | None = None
    """Measured IMUs, such as `{subject}/{trial}_imu.csv`. With `*`, a trial may have a file per sensor."""
    static: str | None = None
    """Each subject's static trial, such as `{subject}/*static*.c3d`. Scaling can do without."""
    forces: str | None = None
    """Ground forces in `.mot` files, where the marker files hold none."""
    model: str | None = None
    """Each subject's scaled model, if scaling is already done."""
    motions: str | None = None
    """Inverse kinematics results, if already done. They need `model`."""
    in_degrees: bool | None = None
    """The angle unit of motion files that do not state it."""
    subject_table: str | None = None
    """A table with `subject`, `mass_kg` and `height_m`. By default `subjects.csv`, if it is there."""
    exclude: tuple[str, ...] = ()
    """Subjects or trials to ignore, such as `P03` or `*/Slow*`."""
    marker_options: MarkerOptions = MarkerOptions()
    """What marker files leave unsaid."""
    imu_options: ImuOptions = ImuOptions()
    """What IMU files leave unsaid."""
    generated: bool = False
    """The recordings are not of people. The report then says so."""

    @field_validator("markers", "imus", "static", "forces", "model", "motions")
    @classmethod
    def _check_pattern(cls, pattern: str | None, info: ValidationInfo) -> str | None:
        if pattern is None:
            return None
        pattern = _TOKEN.sub(lambda token: token[0].lower(), pattern.replace("\\", "/").removeprefix("./"))
        named = {token for token in _TOKEN.findall(pattern) if token != "*"}
        for token in named - {"{subject}", "{trial}"}:
            raise ValueError(f"{token} is not a placeholder. {suggest(token, ['{subject}', '{trial}'])}")
        needed = {"{subject}"} if info.field_name in _PER_SUBJECT else {"{subject}", "{trial}"}
        if needed - named:
            raise ValueError(f"the pattern '{pattern}' must contain {' and '.join(sorted(needed))}.")
        return pattern

    @model_validator(mode="after")
    def _check_sources(self) -> "Data":
        if not self.markers and not self.motions:
            raise ValueError("give `markers`, or `model` and `motions`.")
        if self.motions and not self.model:
            raise ValueError("`motions` needs `model`, the pattern of the scaled models that they belong to.")
        return self

    @property
    def has_imus(self) -> bool:
        """Whether any IMU files are named."""
        return bool(self.imus)


@dataclass(frozen=True)
class TrialFiles:
    """The files of one trial."""

    name: str
    markers: Path | None
    motion: Path | None
    forces: Path | None
    imus: tuple[Path, ...]


@dataclass(frozen=True)
class SubjectFiles:
    """The files of one subject."""

    name: str
    static: Path | None
    model: Path | None
    trials: tuple[TrialFiles, ...]


def fold_name(name: str) -> str:
    """Spell a name without letter case, and its accents alike whichever system wrote them."""
    return unicodedata.normalize("NFC", name).casefold()


def as_stored(path: Path) -> Path:
    """Return a path with its accents written as they are on the disk, composed or not."""
    if str(path).isascii() or path.exists() or path.parent == path:
        return path
    parent, name = as_stored(path.parent), unicodedata.normalize("NFC", path.name)
    entries = sorted(parent.iterdir()) if parent.is_dir() and os.access(parent, os.R_OK) else []
    return next((e for e in entries if unicodedata.normalize("NFC", e.name) == name), parent / path.name)


def matches(name: str, patterns: tuple[str, ...]) -> bool:
    """Say whether a name fits any of some patterns with `*` and `?`, ignoring letter case."""
    return any(fnmatchcase(fold_name(name), fold_name(p).replace("[", "[[]")) for p in patterns)


def find_files(data: Data) -> tuple[list[SubjectFiles], list[Omission]]:
    """Return the subjects, sorted, with their trials' files; and the files that fit no trial."""
    folder = data.folder.absolute()
    if not folder.is_dir():
        raise InputError(
            f"{folder}: the data folder does not exist. Correct `data: folder:`, or give --data."
        )
    kinds = ("static", "model", "imus", "forces", "motions", "markers")  # the first to claim a file keeps it
    patterns = {kind: getattr(data, kind) for kind in kinds if getattr(data, kind)}
    found: dict[str, dict[tuple[str, str], list[Path]]] = {kind: {} for kind in kinds}
    spelling: dict[tuple[str, str], tuple[str, str]] = {}
    for relative in list_files(folder, max(pattern.count("/") for pattern in patterns.values())):
        for kind, pattern in patterns.items():
            if match := _expression(pattern).fullmatch(unicodedata.normalize("NFC", relative)):
                subject = match["subject"].strip()
                trial = "" if kind in _PER_SUBJECT else match["trial"].strip()
                if not any(matches(name, data.exclude) for name in (subject, f"{subject}/{trial}")):
                    identity = (subject.casefold(), trial.casefold())
                    found[kind].setdefault(identity, []).append(folder / relative)
                    if kind in ("markers", "motions") or identity not in spelling:
                        spelling[identity] = (subject, trial)
                if kind != "imus" or pattern != data.markers:  # a C3D file can hold both
                    break
    leading = "motions" if data.motions else "markers"
    if data.imus and "*" in data.imus:
        found["imus"] = _by_longest_trial(found["imus"], list(found[leading]), data.imus, folder)
    empty = [kind for kind in patterns if not found[kind]]
    if empty:
        raise InputError(
            "\n".join(
                f"{folder}: no file fits `data: {kind}: {patterns[kind]}`. Correct the pattern, or remove it."
                for kind in empty
            )
        )
    return _pair(found, spelling, leading)


def _by_longest_trial(
    files: dict[tuple[str, str], list[Path]], trials: list[tuple[str, str]], pattern: str, folder: Path
) -> dict[tuple[str, str], list[Path]]:
    """Give `walk_2_pelvis.csv` to the trial `walk_2`, though `{trial}_*.csv` also fits it to `walk`."""
    grouped: dict[tuple[str, str], list[Path]] = {}
    for (subject, shortest), paths in files.items():
        longer = sorted(
            (t for s, t in trials if s == subject and t.startswith(shortest)), key=len, reverse=True
        )
        for path in paths:
            relative = unicodedata.normalize("NFC", path.relative_to(folder).as_posix())
            fitting = (t for t in longer if _expression(pattern.replace("{trial}", t)).fullmatch(relative))
            grouped.setdefault((subject, next(fitting, shortest)), []).append(path)
    return grouped


def _pair(
    found: dict[str, dict[tuple[str, str], list[Path]]],
    spelling: dict[tuple[str, str], tuple[str, str]],
    leading: str,
) -> tuple[list[SubjectFiles], list[Omission]]:
    omissions = [
        Omission(*spelling[identity], f"{paths[0].name} has no file of {leading} with the same trial name.")
        for kind in ("imus", "forces", "markers")
        for identity, paths in found[kind].items()
        if identity not in found[leading]
    ]
    trials: dict[str, list[TrialFiles]] = {}
    names: dict[str, str] = {}
    for identity in sorted(found[leading]):
        subject, trial = spelling[identity]
        files = [found[kind].get(identity, []) for kind in ("markers", "motions", "forces")]
        if twins := next((paths for paths in files if len(paths) > 1), None):
            listed = " and ".join(path.name for path in twins)
            omissions.append(Omission(subject, trial, f"{listed} both fit the pattern. Make it narrower."))
            continue
        markers, motion, forces = (paths[0] if paths else None for paths in files)
        names.setdefault(identity[0], subject)
        imus = tuple(found["imus"].get(identity, []))
        trials.setdefault(identity[0], []).append(TrialFiles(trial, markers, motion, forces, imus))
    subjects = []
    for folded, name in names.items():
        statics, models = (found[kind].get((folded, ""), []) for kind in _PER_SUBJECT)
        omissions += [
            Omission(name, path.stem, "Only the first static trial is used.") for path in statics[1:]
        ]
        if len(models) > 1 or (leading == "motions" and not models):
            omissions.append(
                Omission(name, "", f"{len(models)} files fit `data: model:`, and one is needed.")
            )
        else:
            static, model = next(iter(statics), None), next(iter(models), None)
            subjects.append(SubjectFiles(name, static, model, tuple(trials[folded])))
    return subjects, omissions


def list_files(folder: Path, depth: int) -> list[str]:
    """List files down to a depth, without the hidden and lock files that systems and editors leave."""
    files = []
    with os.scandir(folder) as entries:
        for entry in sorted(entries, key=lambda entry: entry.name):
            if entry.name.startswith((".", "~$")):
                continue
            if not entry.is_dir():
                files.append(entry.name)
            elif depth and os.access(entry.path, os.R_OK):
                files += [f"{entry.name}/{name}" for name in list_files(Path(entry.path), depth - 1)]
    return files


def _expression(pattern: str) -> re.Pattern[str]:
    parts, seen = [], set()
    for token in _TOKEN.split(unicodedata.normalize("NFC", pattern)):
        if token in ("{subject}", "{trial}"):
            parts.append(f"(?P={token[1:-1]})" if token in seen else f"(?P<{token[1:-1]}>[^/]+?)")
            seen.add(token)
        else:
            parts.append("[^/]*" if token == "*" else re.escape(token))
    return re.compile("".join(parts), re.IGNORECASE)
