"""Working out how a data folder is laid out: the patterns that pair its files."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.study.files.patterns import STATIC_WORD, Data, SubjectFiles, find_files
from opensim_synth.study.files.stillness import still_trial
from opensim_synth.study.files.survey import SETUPS_SUFFIX, Survey, survey_folder

__all__ = ["SETUPS_SUFFIX", "Survey", "infer_data", "survey_folder"]

_CODE = r"(?!walk|run|gait|trial|static|ses|day|visit|speed|cond|task)[^\W\d_]*[-_ ]?[^\W\d_]{0,3}\d+"
_GAP = "[-_ .]"
_NOBODY = (
    r"(?i)(walk|run|gait|trial|static|sess|visit|speed|cond|task|squat|jump|turn|straight|stair|slow|fast|"
    r"normal|dynamic|level|treadmill|overground|marker|mocap|vicon|qualisys|motion|export)\w*[-_ ]?\w*|"
    r"(c3d|trc|data|raw|imu|pre|post|day|ses|sts|conf(ig(uration)?)?|setup|setting|height|incline|ramp|slope|"
    r"barefoot|shod|shoe|round|block|take)s?[-_ ]?\d*"
)
_GROUP = r"(?i)patient|control|healthy|young|old|elder|group|cohort|male|adult|child|stroke|site|lab"


def infer_data(survey: Survey) -> Data:
    """Return the patterns under which most of the files pair up.

    Scaled models with inverse kinematics results are preferred to markers where every subject has them.
    """
    designs = [_best_design(survey, kind) for kind in ("motion", "markers", "animation")]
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
        cause = (
            "holds no marker trials (C3D, TRC or Nexus CSV) and no motions (.mot, BVH or AMC). Check the path"
        )
    raise InputError(f"{survey.folder}: {cause}.")


def _subjects(design: dict[str, Any]) -> list[SubjectFiles]:
    try:
        return find_files(Data(**design))[0]
    except ValueError:  # a pattern that is malformed, or that fits nothing
        return []


def _best_design(survey: Survey, kind: str) -> dict[str, Any] | None:
    key = "markers" if kind == "markers" else "motions"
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
            design["model"] = _model_pattern(survey, names, pattern)
        for companion, held in (("imus", "imu"), ("forces", "forces")):
            shared = held == "imu" and kind == "markers" and set(survey.of(held)) & set(survey.of(kind))
            design[companion] = pattern if shared else _companion_pattern(survey.of(held), trials, pattern)
        found = [trial for subject in _subjects(design) for trial in subject.trials]
        usable = [trial for trial in found if (trial.motion or trial.markers) in own]
        pairs = sum(bool(trial.imus) + bool(trial.forces) for trial in usable)
        likeness = _likeness(names, survey.listed, pattern)
        score = (len(usable) > len(own) / 2, likeness, len(usable), pairs)
        if usable and score > best_score:
            best, best_score = design, score
    if best and kind == "markers":
        _settle_statics(survey, best)
    if best:
        best["exclude"] = _strangers(survey, best, {kind, "markers"})
    return best


def _settle_statics(survey: Survey, design: dict[str, Any]) -> None:
    """Find the static trials that are not called so, and see that the pattern takes no moving trial."""
    folder, named = survey.folder.absolute(), survey.of("static markers")
    moving, subjects = set(survey.of("markers")), _subjects(design)
    names = {subject.name for subject in subjects}
    by_word = _static_pattern(named, names, design["markers"])
    with_static = {subject.name for subject in _subjects(design | {"static": by_word}) if subject.static}
    found, fitting = [], []
    for subject in subjects:
        files = {t.markers.relative_to(folder).as_posix(): t.markers for t in subject.trials if t.markers}
        own = sorted((file for file in files if file in named), key=lambda file: "stati" not in file.lower())
        if subject.name not in with_static and not own and (still := still_trial(list(files.values()))):
            own = [still.relative_to(folder).as_posix()]
            found += own
        fitting += own[:1]
    moving -= set(found)
    survey.files["static markers"] = [*survey.files.get("static markers", []), *found]
    survey.files["markers"] = [file for file in survey.files["markers"] if file not in found]

    def trials(static: Any) -> set[str]:
        kept = (t.markers for subject in _subjects(design | {"static": static}) for t in subject.trials)
        return {path.relative_to(folder).as_posix() for path in kept if path}

    wanted = trials(None) & moving
    exact = _one_pattern([_owner(file, names, design["markers"])[1] for file in named + found])
    for static in (by_word, exact, tuple(fitting)):
        if static and wanted <= (kept := trials(static)) and not kept & set(fitting):
            design["static"] = static
            return
    design["static"] = by_word


def _likeness(names: set[str], listed: set[str], pattern: str) -> float:
    """Score how much names look like those of subjects."""
    if "{subject}" not in pattern:
        return 0.5
    known = sum(name.casefold() in listed for name in names) / len(names)
    if not known and 2 * sum(bool(re.fullmatch(_NOBODY, name)) for name in names) > len(names):
        return 0.0
    coded = all(re.fullmatch(f"{_CODE}[a-z]?", name, re.IGNORECASE) for name in names)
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
        for other in set(range(depth)) - {level}:
            # The same code in two groups is two people, whom a session would make one.
            if other > level or not any(re.search(_GROUP, path.parts[other]) for path in paths):
                for stem in _trial_stems(marked):
                    yield joined({level: "{subject}", other: "{session}"}, stem)
    # Without a folder for each subject, their names start the files'.
    gaps = Counter(found[1] for stem in stems if (found := re.match(rf"(?i){_CODE}({_GAP})", stem)))
    gaps.update(gap for stem in stems for gap in "_- " if gap in stem)
    for gap in gaps:
        for words in (0, 1):
            heads = {"".join(word + gap for word in stem.split(gap)[:words]) for stem in stems}
            rests = [stem.split(gap, words + 1)[-1] for stem in stems]
            for stem in _trial_stems(rests) if len(heads) == 1 else ():
                yield joined({}, f"{min(heads)}{{subject}}{gap}{stem}")
        if all(re.fullmatch(rf"(?=\D){_CODE}", stem.partition(gap)[2], re.IGNORECASE) for stem in stems):
            yield joined({}, f"{{trial}}{gap}{{subject}}")
    if all(re.match(r"[^\W\d_]+\d+[^\W\d_]", stem) for stem in stems):
        yield joined({}, "{subject}{trial}")
    # Or the folder is one person's.
    for stem in _trial_stems(stems):
        yield joined({}, stem)
        for level in range(depth):
            if all(re.fullmatch(_NOBODY, path.parts[level]) for path in paths):
                yield joined({level: "{session}"}, stem)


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


def _owner(file: str, subjects: Iterable[str], leading: str) -> tuple[str, str]:
    """Return the subject that a path names, or '', and the path with a placeholder for them."""
    file = unicodedata.normalize("NFC", file)
    if "{subject}" not in leading:
        return next(iter(subjects), ""), file
    fitting = (name for name in subjects if name.lower() in file.lower() and _mark(file, name, "") != file)
    subject = max(fitting, key=len, default="")
    return subject, _mark(file, subject, "{subject}") if subject else file


def _companion_pattern(files: list[str], trials: list[tuple[str, str]], leading: str) -> str | None:
    """Return the pattern of the files that are named after a subject and one of their trials."""
    by_subject: dict[str, list[str]] = {}
    for subject, trial in sorted(trials, key=lambda pair: -len(pair[1])):
        by_subject.setdefault(subject, []).append(trial)
    templates, paired = [], set()
    for file in (unicodedata.normalize("NFC", file) for file in files):
        subject = _owner(file, by_subject, leading)[0]
        for trial in by_subject.get(subject, []):
            if marked := _mark_trial(file, trial, session="{session}" in leading):
                templates.append(_mark(marked, subject, "{subject}") if "{subject}" in leading else marked)
                paired.add(trial)
                break
    # A bare number turns up by chance, as in a folder named MC10.
    if all(map(str.isdecimal, paired)) and 2 * len(paired) <= len({trial for _, trial in trials}):
        return None
    return _one_pattern([each for each in templates if ("{subject}" in each) == ("{subject}" in leading)])


def _mark_trial(file: str, trial: str, *, session: bool) -> str | None:
    """Return a path with placeholders for a trial, if it names it. A session is a folder of the path."""
    if session:
        *folders, name = file.split("/")
        level = next(
            (i for i, each in enumerate(folders) if trial.lower().startswith(f"{each.lower()}_")), None
        )
        if level is not None:
            trial, folders[level] = trial[len(folders[level]) + 1 :], "{session}"
            file = "/".join([*folders, name])
    marked = _mark(file, trial, "{trial}") if trial.lower() in file.lower() else file
    return marked if marked != file else None


def _static_pattern(files: list[str], subjects: set[str], leading: str) -> str | None:
    """Return the pattern of static trials: by the word for them, where each subject has a folder."""
    templates, plainest = [], [file for file in files if "stati" in file.lower()] or files
    for subject, marked in (_owner(file, subjects, leading) for file in plainest):
        path = PurePosixPath(marked)
        word = STATIC_WORD.search(path.stem)
        if word and ("{subject}" in path.parts or "{subject}" not in leading):
            marked = path.with_name(f"*{word[0].lower()}*{path.suffix}").as_posix()
        templates += [marked] if subject else []
    if not any("*" in template for template in templates):
        return _one_pattern(templates)
    usual = Counter(PurePosixPath(template).name for template in templates).most_common(1)[0][0]
    return _one_pattern([template for template in templates if PurePosixPath(template).name == usual])


def _model_pattern(survey: Survey, subjects: set[str], leading: str) -> str | None:
    """Return the pattern of one model for each subject, the scaled one where there are several."""
    models: dict[str, list[str]] = {}
    for subject, marked in (_owner(file, subjects, leading) for file in survey.of("model")):
        if subject:
            models.setdefault(subject, []).append(marked)

    def rank(name: str) -> tuple[bool, bool, bool]:
        name = name.lower().rpartition("/")[2]
        return not re.search("generic|unscaled|scaled_?only", name), "scaled" in name, "{subject}" in name

    return _one_pattern([max(names, key=rank) for names in models.values()])
