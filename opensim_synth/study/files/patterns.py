"""Finding a study's subjects and trials in its data folder."""

import os
import re
import unicodedata
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from opensim_synth.errors import InputError, suggest
from opensim_synth.evaluate.results import Omission
from opensim_synth.formats.imu.recording import ImuOptions
from opensim_synth.formats.mocap.animation import AnimationOptions, is_animation
from opensim_synth.formats.mocap.capture import MarkerOptions
from opensim_synth.resources import model_file
from opensim_synth.settings import Settings

PREPARED_PAGE = "prepared.html"
DEEPEST = 5
STATIC_WORD = re.compile(
    r"(?i)stati[cksq]|neutral|t[-_ ]?pose|calib(?!rated)|"
    r"(?<![a-z])(?<!to[-_ ])(cal|stand(ing)?)(?![a-z]|[-_ ]to)"
)

_TOKEN = re.compile(r"(\{[^{}]*\}|\*)")
_PER_SUBJECT = ("static", "model")
_KINDS = ("static", "model", "imus", "forces", "motions", "markers")  # the first to claim a file keeps it
_PLACEHOLDERS = ("{subject}", "{session}", "{trial}")

Identity = tuple[str, str]  # subject and trial
Found = dict[str, dict[Identity, list[Path]]]


class Data(Settings):
    """Where the recordings are. File patterns are relative to `folder` and ignore letter case.

    In a pattern, `{subject}` and `{trial}` stand for their names and `*` for any text within one folder.
    `{session}` goes before the trial's name. Without `{subject}`, the folder holds one person.
    """

    folder: Path = Path()
    """The data folder. `run --data` replaces it."""
    markers: str | None = None
    """Marker trials (C3D, TRC or Nexus CSV), such as `{subject}/{trial}.c3d`."""
    imus: str | None = None
    """Measured IMUs, such as `{subject}/{trial}_imu.csv`. With `*`, a trial may have a file per sensor."""
    imu_files: dict[str, str] = Field(default_factory=dict)
    """Or, for each `trial` or `subject/trial`, how its IMU files' names start, as `{Walk 1: f36}`."""
    static: str | tuple[str, ...] | None = None
    """Static trials, as `{subject}/*static*.c3d` or as a list of marker files. Scaling can do without."""
    forces: str | None = None
    """Ground forces in `.mot` files, where the marker files hold none."""
    model: str | None = None
    """Each subject's scaled model, if scaling is already done."""
    motions: str | None = None
    """Inverse kinematics results, if already done, which need `model`. Or BVH or AMC files, to be fitted."""
    animation_model: Path | None = None
    """The one model that BVH or AMC files are fitted to, if there is no `model`.

    By default `lower_limb.osim`.
    """
    animation_options: AnimationOptions = AnimationOptions()
    """What BVH and AMC files leave unsaid."""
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
    def _check_pattern(cls, pattern: Any, info: ValidationInfo) -> Any:
        if not isinstance(pattern, str):
            return pattern and tuple(path.replace("\\", "/").removeprefix("./") for path in pattern)
        pattern = _TOKEN.sub(lambda token: token[0].lower(), pattern.replace("\\", "/").removeprefix("./"))
        named = {token for token in _TOKEN.findall(pattern) if token != "*"}
        for token in named.difference(_PLACEHOLDERS):
            raise ValueError(f"{token} is not a placeholder. {suggest(token, _PLACEHOLDERS)}")
        if info.field_name not in _PER_SUBJECT and "{trial}" not in named:
            raise ValueError(f"the pattern '{pattern}' must contain {{trial}}.")
        return pattern

    @model_validator(mode="after")
    def _check_sources(self) -> "Data":
        if not self.markers and not self.motions:
            raise ValueError("give `markers`, or `model` and `motions`.")
        if self.motions and not (self.model or is_animation(self.motions)):
            raise ValueError("`motions` needs `model`, the pattern of the scaled models that they belong to.")
        patterns = [given for kind in _KINDS if isinstance(given := getattr(self, kind), str)]
        lacking = [pattern for pattern in patterns if "{subject}" not in pattern]
        if lacking and (len(lacking) < len(patterns)):
            raise ValueError(f"the pattern '{lacking[0]}' must contain {{subject}}, as the others do.")
        return self

    @property
    def has_imus(self) -> bool:
        """Whether any IMU files are named."""
        return bool(self.imus or self.imu_files)


@dataclass(frozen=True)
class TrialFiles:
    """The files of one trial. IMU files that are `named_apart` from it come from a system of their own."""

    name: str
    markers: Path | None
    motion: Path | None
    forces: Path | None
    imus: tuple[Path, ...]
    named_apart: bool = False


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
    patterns = {kind: given for kind in _KINDS if isinstance(given := getattr(data, kind), str) and given}
    statics = {fold_name(path): path for path in data.static} if isinstance(data.static, tuple) else {}
    leading = "motions" if data.motions else "markers"
    found: Found = {kind: {} for kind in _KINDS}
    spelling: dict[Identity, Identity] = {}
    standing: set[Identity] = set()
    for relative in list_files(folder, max(pattern.count("/") for pattern in patterns.values())):
        for kind, pattern in patterns.items():
            if names := _names(pattern, relative, folder):
                if kind == "markers" and statics.pop(fold_name(relative), ""):
                    kind = "static"
                subject, trial = names[0], "" if kind in _PER_SUBJECT else names[1]
                if kind == "static" and (as_trial := _names(data.markers or "", relative, folder)):
                    standing.add(_folded(as_trial))
                if not any(matches(name, data.exclude) for name in (subject, f"{subject}/{trial}")):
                    identity = _folded((subject, trial))
                    found[kind].setdefault(identity, []).append(folder / relative)
                    if kind in ("markers", "motions") or identity not in spelling:
                        spelling[identity] = (subject, trial)
                if kind != "imus" or pattern != data.markers:  # a C3D file can hold both
                    break
    if data.imus and "*" in data.imus:
        found["imus"] = _by_longest_trial(found["imus"], [*found[leading], *standing], data.imus, folder)
    problems = [
        f"{folder}: no file fits `data: {kind}: {pattern}`. Correct the pattern, or remove it."
        for kind, pattern in patterns.items()
        if not found[kind]
    ]
    problems += [
        f"{folder}: the static trial {path} is no file of `data: markers:`." for path in statics.values()
    ]
    if problems:
        raise InputError("\n".join(problems))
    for kind in ("imus", "forces"):  # those of a static trial are not needed, and no loss
        for identity in set(found[kind]) - set(found[leading]):
            if identity in standing or STATIC_WORD.search(identity[1]):
                del found[kind][identity]
    noted = _noted_imus(data, folder, {identity: spelling[identity] for identity in found[leading]})
    found["imus"] |= noted
    if data.motions and not data.model:
        found["model"] = {
            (subject, ""): [data.animation_model or model_file()] for subject, _ in found[leading]
        }
    return _pair(found, spelling, leading, set(noted))


def _folded(names: Identity) -> Identity:
    return names[0].casefold(), names[1].casefold()


def _names(pattern: str, relative: str, folder: Path) -> Identity | None:
    """Return the subject and the trial that a path names under a pattern, if it fits."""
    match = _expression(pattern).fullmatch(unicodedata.normalize("NFC", relative))
    if not match:
        return None
    parts = {name: text.strip() for name, text in match.groupdict().items()}
    trial = "_".join(parts[name] for name in ("session", "trial") if name in parts)
    return parts.get("subject", unicodedata.normalize("NFC", folder.name) or "subject"), trial


def _by_longest_trial(
    files: dict[Identity, list[Path]], trials: list[Identity], pattern: str, folder: Path
) -> dict[Identity, list[Path]]:
    """Give `walk_2_pelvis.csv` to the trial `walk_2`, though `{trial}_*.csv` also fits it to `walk`."""
    grouped: dict[Identity, list[Path]] = {}
    for (subject, shortest), paths in files.items():
        longer = sorted(
            (t for s, t in trials if s == subject and t.startswith(shortest)), key=len, reverse=True
        )
        for path in paths:
            relative = unicodedata.normalize("NFC", path.relative_to(folder).as_posix())
            match = _expression(pattern).fullmatch(relative)
            start = len(match["session"].strip()) + 1 if match and "{session}" in pattern else 0
            fitting = (t for t in longer if _names(pattern.replace("{trial}", t[start:]), relative, folder))
            grouped.setdefault((subject, next(fitting, shortest)), []).append(path)
    return grouped


def _noted_imus(data: Data, folder: Path, trials: dict[Identity, Identity]) -> dict[Identity, list[Path]]:
    """Return the files that `imu_files` gives each trial."""
    files = list_files(folder, DEEPEST) if data.imu_files else []
    subjects = {subject for subject, _ in trials.values()}
    noted, problems = {}, []
    for wanted, given in data.imu_files.items():
        meant = {i: s for i, (s, t) in trials.items() if fold_name(wanted) in map(fold_name, (t, f"{s}/{t}"))}
        if not meant and not any(
            matches(name, data.exclude) for name in (wanted, wanted.partition("/")[0], f"/{wanted}")
        ):
            hint = suggest(
                wanted, ["/".join(names) if "/" in wanted else names[1] for names in trials.values()]
            )
            problems.append(f"data: imu_files: there is no trial '{wanted}'. {hint}")
        start = _expression(given.replace("\\", "/")).pattern
        fits = re.compile(rf"(?i)(.*/)?{start}((?<![^\W_])|(?![^\W_])).*").fullmatch
        named = [file for file in files if fits(unicodedata.normalize("NFC", file))]
        for identity, subject in meant.items():
            own = re.compile(rf"(?<![^\W_]){re.escape(fold_name(subject))}(?![^\W_])").search
            paths = [file for file in named if own(fold_name(file))]
            unowned = len(subjects) == 1 or "/" in wanted
            noted[identity] = [folder / file for file in paths or named * unowned]
        if meant and not any(noted[identity] for identity in meant):
            problems.append(
                f"data: imu_files: no file in {folder} starts with '{given}' and names the subject of "
                f"'{wanted}'. Correct it, or write the trial as subject/trial."
            )
    if problems:
        raise InputError("\n".join(problems))
    return {identity: paths for identity, paths in noted.items() if paths}


def _pair(
    found: Found, spelling: dict[Identity, Identity], leading: str, noted: set[Identity]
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
        trials.setdefault(identity[0], []).append(
            TrialFiles(trial, markers, motion, forces, imus, identity in noted)
        )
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


@lru_cache(maxsize=256)
def _expression(pattern: str) -> re.Pattern[str]:
    parts, seen = [], set()
    # With nothing between it and the trial, as in S01walk2, a subject's name ends with its first number.
    glued = "{subject}{trial}" in pattern and pattern.index("{subject}") == pattern.index("{subject}{trial}")
    for token in _TOKEN.split(unicodedata.normalize("NFC", pattern)):
        if token in _PLACEHOLDERS:
            text = r"[^/\d]*\d+(?!\d)" if glued and token == "{subject}" else "[^/]+?"
            parts.append(f"(?P={token[1:-1]})" if token in seen else f"(?P<{token[1:-1]}>{text})")
            seen.add(token)
        else:
            parts.append("[^/]*" if token == "*" else re.escape(token))
    return re.compile("".join(parts), re.IGNORECASE)
