"""Working out how a data folder is laid out: what each file holds, and the patterns that pair the files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.sto import read_sto_header
from opensim_synth.formats.imu.columns import recognise, split_unit
from opensim_synth.formats.kinds import kind_of
from opensim_synth.formats.mocap.c3d import C3dFile
from opensim_synth.formats.settings.subjects import read_subjects
from opensim_synth.study.files.patterns import Data, SubjectFiles, find_files, list_files

SETUPS_SUFFIX = "_setups"

_DEPTH = 5
_STATIC = re.compile(
    r"(?i)stati[ck]|neutral|t[-_ ]?pose|calib(?!rated)|"
    r"(?<![a-z])(?<!to[-_ ])(cal|stand(ing)?)(?![a-z]|[-_ ]to)"
)
_CODE = r"(?!walk|run|gait|trial|static|ses|day|visit|speed|cond|task)[^\W\d_]*[-_ ]?[^\W\d_]{0,3}\d+"
_COORDINATE = re.compile(
    r"(?i)(.*/)?(pelvis|hip|knee|ankle)(?!.*(moment|force|speed|_[tv][xyz]_))\w*(/value)?$"
)
_GAP = "[-_ .]"


@dataclass
class Survey:
    """A folder's files, as relative paths by what they hold, and the subjects that a table lists."""

    folder: Path
    files: dict[str, list[str]] = field(default_factory=dict)
    subject_table: str | None = None
    listed: set[str] = field(default_factory=set)

    def of(self, kind: str) -> list[str]:
        """Return the files of a kind that are in its commonest format."""
        files = self.files.get(kind, [])
        counts = Counter(PurePosixPath(file).suffix.lower() for file in files)
        best = max(counts, key=lambda suffix: (counts[suffix], suffix == ".c3d"), default="")
        return [file for file in files if file.lower().endswith(best)]


def survey_folder(folder: Path) -> Survey:
    """Look into the head of each file. The results and setups of earlier studies are passed over."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give the folder that holds the subjects' recordings.")
    survey, files = Survey(folder), list_files(folder, _DEPTH)
    results = {file.removesuffix("metrics.csv") for file in files if file.endswith("/metrics.csv")}
    passed = tuple(result for result in results if f"{result}report.html" in files)
    for file in files:
        if file.startswith(passed) or f"{SETUPS_SUFFIX}/" in file:
            continue
        kinds = _contents(folder / file)
        for kind in kinds:
            static = kind in ("markers", "motion", "imu", "forces") and _STATIC.search(file)
            survey.files.setdefault(f"static {kind}" if static else kind, []).append(file)
        if not kinds and "/" not in file and file.lower().endswith((".csv", ".tsv", ".txt")):
            _try_subject_table(survey, file)
    return survey


def _contents(path: Path) -> list[str]:
    """Return what a file holds. A damaged one counts by its suffix, so that the study reports it."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".c3d":
            file = C3dFile(path)
            kinds = {found[1] for name in file.analog_names() if (found := recognise(split_unit(name)[0]))}
            return ["markers"] * bool(file.point_labels()) + ["imu"] * ({"acc", "gyro"} <= kinds)
        if suffix not in (".trc", ".csv", ".tsv", ".txt", ".mot", ".sto"):
            return ["model"] * (suffix == ".osim")
        kind = kind_of(path)
        if kind == "motion":  # OpenSim's other results are tables too
            columns = read_sto_header(Sheet(path)).columns
            return ["motion"] * any(_COORDINATE.match(name[:200]) for name in columns)
        return [kind] if kind else []
    except InputError:
        return ["markers"] * (suffix in (".c3d", ".trc"))


def _try_subject_table(survey: Survey, file: str) -> None:
    named = re.search("(?i)subject|participant|anthropo|demograph", file)
    if survey.listed and not named:
        return
    with suppress(InputError):
        survey.listed = {name.casefold() for name in read_subjects(survey.folder / file)}
        survey.subject_table = file
    if named and survey.subject_table is None:
        survey.subject_table = file  # the study's check says what is wrong with it


def infer_data(survey: Survey) -> Data:
    """Return the patterns under which most of the files pair up.

    Scaled models with inverse kinematics results are preferred to markers where every subject has them.
    """
    designs = [_best_design(survey, kind) for kind in ("motion", "markers")]
    counts = [len(_subjects(design)) if design else 0 for design in designs]
    best = designs[counts.index(max(counts))]
    if best:
        return Data(**best)
    if survey.of("motion") and not survey.of("markers"):
        cause = "holds motions, but not one scaled model (.osim) for each subject. Add the models"
    elif survey.of("markers"):
        cause = f"the names of its files, such as {survey.of('markers')[0]}, do not say who is in them"
        cause += ". Put each subject's files in a folder of their own, or name them like P01_walk1.c3d"
    else:
        cause = "holds no marker trials (C3D, TRC or Nexus CSV) and no motions (.mot). Check the path"
    raise InputError(f"{survey.folder}: {cause}.")


def _subjects(design: dict[str, Any]) -> list[SubjectFiles]:
    try:
        return find_files(Data(**design))[0]
    except ValueError:  # a pattern that is malformed, or that fits nothing
        return []


def _best_design(survey: Survey, kind: str) -> dict[str, Any] | None:
    key = "motions" if kind == "motion" else "markers"
    best, best_score = None, (0, 0.0, 0, 0)
    for pattern in dict.fromkeys(_trial_patterns(survey, survey.of(kind))):
        # Motions are tried as if they were markers, until their models are known.
        design = {"folder": survey.folder, "markers": pattern, "subject_table": survey.subject_table}
        own = {survey.folder.absolute() / file for file in survey.of(kind)}
        trials = [(s.name, t.name) for s in _subjects(design) for t in s.trials if t.markers in own]
        names = {subject for subject, _ in trials}
        if not trials:
            continue
        design[key] = design.pop("markers")
        if kind == "motion":
            design["model"] = _model_pattern(survey, names)
        elif survey.of("static markers"):
            design["static"] = _static_pattern(survey.of("static markers"), names)
        for companion, held in (("imus", "imu"), ("forces", "forces")):
            shared = held == "imu" and kind == "markers" and set(survey.of(held)) & set(survey.of(kind))
            design[companion] = pattern if shared else _companion_pattern(survey.of(held), trials)
        found = [trial for subject in _subjects(design) for trial in subject.trials]
        usable = [trial for trial in found if (trial.motion or trial.markers) in own]
        pairs = sum(bool(trial.imus) + bool(trial.forces) for trial in usable)
        score = (len(usable) > len(own) / 2, _likeness(names, survey.listed, pattern), len(usable), pairs)
        if usable and score > best_score:
            best, best_score = design, score
    if best:
        best["exclude"] = _strangers(survey, best, {kind, "markers"})
    return best


def _likeness(names: set[str], listed: set[str], pattern: str) -> float:
    """Score how much names look like those of subjects."""
    known = sum(name.casefold() in listed for name in names) / len(names)
    coded = all(re.fullmatch(_CODE, name, re.IGNORECASE) for name in names)
    return 4 * known + 2 * coded + 2 * (len(names) > 1) + ("{subject}/" in pattern)


def _strangers(survey: Survey, design: dict[str, Any], kinds: set[str]) -> tuple[str, ...]:
    """Name the trials that fit the pattern but hold something else, such as inverse dynamics results."""
    wanted = {survey.folder.absolute() / file for kind in kinds for file in survey.files.get(kind, [])}
    trials = [
        (s.name, t.name, (t.motion or t.markers) in wanted) for s in _subjects(design) for t in s.trials
    ]
    real = {trial for _, trial, is_real in trials if is_real}
    return tuple(dict.fromkeys(f"{s if t in real else '*'}/{t}" for s, t, is_real in trials if not is_real))


def _trial_patterns(survey: Survey, files: list[str]) -> Iterator[str]:
    """Yield the patterns that could name the subject and trial of the files, the plainest first."""
    if not files:
        return
    depth = Counter(file.count("/") for file in files).most_common(1)[0][0]
    paths = [PurePosixPath(file) for file in files if file.count("/") == depth]
    levels = [_generalise([path.parts[level] for path in paths], whole=True) for level in range(depth)]
    stems, suffix = [path.stem for path in paths], paths[0].suffix

    def joined(changes: dict[int, str], stem: str) -> str:
        return "/".join([*(changes.get(level, name) for level, name in enumerate(levels)), stem + suffix])

    for level in range(depth):
        owners = [path.parts[level] for path in paths]
        marked = [_mark(stem, owner, "{subject}") for stem, owner in zip(stems, owners, strict=True)]
        for stem in _trial_stems(marked):
            yield joined({level: "{subject}"}, stem)
        for other in set(range(depth)) - {level}:
            names = [
                _mark(stem, path.parts[other], "{trial}") for stem, path in zip(marked, paths, strict=True)
            ]
            yield joined({level: "{subject}", other: "{trial}"}, _generalise(names))
    # Without a folder for each subject, their names start the files'.
    gaps = Counter(found[1] for stem in stems if (found := re.match(rf"(?i){_CODE}({_GAP})", stem)))
    gaps.update(gap for stem in stems for gap in "_- " if gap in stem)
    for gap in gaps:
        for words in (0, 1):
            heads = {"".join(word + gap for word in stem.split(gap)[:words]) for stem in stems}
            rests = [stem.split(gap, words + 1)[-1] for stem in stems]
            for stem in _trial_stems(rests) if len(heads) == 1 else ():
                yield joined({}, f"{min(heads)}{{subject}}{gap}{stem}")


def _trial_stems(stems: list[str]) -> list[str]:
    """Return `{trial}`, then the same within the start and the ending that all the file names share."""
    start, ending = _shared_ends(stems)
    owner = re.match(rf"\{{subject\}}{_GAP}?", stems[0])
    owned = owner[0] if owner and all(stem.startswith(owner[0]) for stem in stems) else ""
    starts = ["", owned, "".join(re.split(f"({_GAP})", start)[:2]), start]
    endings = ["", "".join(re.split(f"({_GAP})", ending)[-2:]), ending]
    return [f"{first}{{trial}}{last}" for first in starts for last in endings]


def _shared_ends(texts: list[str]) -> tuple[str, str]:
    """Return the whole words, with their separators, that all texts start with and end with."""
    words = [re.split(f"({_GAP})", text) for text in texts]

    def shared(rows: Iterable[list[str]], most: int) -> list[str]:
        columns = list(zip(*rows, strict=False))[:most]
        count = next(
            (i for i, c in enumerate(columns) if len({word.lower() for word in c}) > 1), len(columns)
        )
        return [column[0] for column in columns[:count]]

    fewest = min(map(len, words))
    ending = shared((row[::-1] for row in words), fewest - 1)
    start = shared(words, fewest - 1 - len(ending))
    return "".join(start), "".join(reversed(ending))


def _generalise(texts: list[str], *, whole: bool = False) -> str:
    """Return a pattern for one level of a path, with `*` where the texts differ."""
    if len({text.lower() for text in texts}) == 1:
        return texts[0]
    return "*" if whole else "*".join(_shared_ends(texts))


def _mark(text: str, name: str, placeholder: str) -> str:
    """Put a placeholder where a name stands, unless it is part of a longer number or word."""
    before = r"(?<!\d)" if name[0].isdigit() else r"(?<![^\W\d_])"
    after = r"(?!\d)" if name[-1].isdigit() else r"(?![^\W_])"
    return re.sub(rf"(?i)(?<!\{{){before}{re.escape(name)}{after}", placeholder, text)


def _one_pattern(templates: list[str]) -> str | None:
    """Join paths with placeholders into one pattern, going by those of the commonest shape."""
    shapes = [tuple(tuple(re.findall(r"\{\w+\}", part)) for part in text.split("/")) for text in templates]
    if not shapes:
        return None
    usual = Counter(shapes).most_common(1)[0][0]
    rows = [text.split("/") for text, shape in zip(templates, shapes, strict=True) if shape == usual]
    return "/".join(_generalise(list(level)) for level in zip(*rows, strict=True))


def _owner(file: str, subjects: Iterable[str]) -> tuple[str, str]:
    """Return the subject that a path names, or '', and the path with a placeholder for them."""
    fitting = (name for name in subjects if name.lower() in file.lower() and _mark(file, name, "") != file)
    subject = max(fitting, key=len, default="")
    return subject, _mark(file, subject, "{subject}") if subject else file


def _companion_pattern(files: list[str], trials: list[tuple[str, str]]) -> str | None:
    """Return the pattern of the files that are named after a subject and one of their trials."""
    by_subject: dict[str, list[str]] = {}
    for subject, trial in sorted(trials, key=lambda pair: -len(pair[1])):
        by_subject.setdefault(subject, []).append(trial)
    templates = []
    for file in files:
        subject = _owner(file, by_subject)[0]
        for trial in by_subject.get(subject, []):
            if trial.lower() in file.lower() and (marked := _mark(file, trial, "{trial}")) != file:
                templates.append(_mark(marked, subject, "{subject}"))
                break
    return _one_pattern([template for template in templates if "{subject}" in template])


def _static_pattern(files: list[str], subjects: set[str]) -> str | None:
    """Return the pattern of static trials: by the word for them, where each subject has a folder."""
    templates, plainest = [], [file for file in files if "stati" in file.lower()] or files
    for subject, marked in (_owner(file, subjects) for file in plainest):
        path = PurePosixPath(marked)
        word = _STATIC.search(path.stem)
        if word and "{subject}" in path.parts:
            marked = path.with_name(f"*{word[0].lower()}*{path.suffix}").as_posix()
        templates += [marked] if subject else []
    return (
        Counter(templates).most_common(1)[0][0]
        if any("*" in t for t in templates)
        else _one_pattern(templates)
    )


def _model_pattern(survey: Survey, subjects: set[str]) -> str | None:
    """Return the pattern of one model for each subject, the scaled one where there are several."""
    models: dict[str, list[str]] = {}
    for subject, marked in (_owner(file, subjects) for file in survey.of("model")):
        if subject:
            models.setdefault(subject, []).append(marked)

    def rank(name: str) -> tuple[bool, bool, bool]:
        name = name.lower().rpartition("/")[2]
        return not re.search("generic|unscaled|scaled_?only", name), "scaled" in name, "{subject}" in name

    return _one_pattern([max(names, key=rank) for names in models.values()])
