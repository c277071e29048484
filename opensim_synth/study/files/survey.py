"""What each file of a data folder holds."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from opensim_synth.errors import InputError
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.sto import read_sto_header
from opensim_synth.formats.imu.columns import recognise, split_unit
from opensim_synth.formats.kinds import kinds_of
from opensim_synth.formats.mocap.animation import is_animation
from opensim_synth.formats.mocap.c3d import C3dFile
from opensim_synth.formats.settings.subjects import read_subjects
from opensim_synth.study.files.patterns import DEEPEST, PREPARED_PAGE, STATIC_WORD, list_files
from opensim_synth.study.files.stillness import moves

SETUPS_SUFFIX = "_setups"

_COORDINATE = re.compile(
    r"(?i)(.*/)?(pelvis|hip|knee|ankle)(?!.*(moment|force|speed|_[tv][xyz]_))\w*(/value)?$"
)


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
    survey, files = Survey(folder), list_files(folder, DEEPEST)
    results = {file.removesuffix("metrics.csv") for file in files if file.endswith("/metrics.csv")}
    passed = tuple(result for result in results if f"{result}report.html" in files)
    passed += tuple(file.removesuffix(PREPARED_PAGE) for file in files if file.endswith(f"/{PREPARED_PAGE}"))
    if PREPARED_PAGE in files:  # its models, motions and measured signals make a study of their own
        files = [file for file in files if not re.match(r"cache/|.*_imu_simulated\.csv$", file)]
    for file in files:
        if file.startswith(passed) or f"{SETUPS_SUFFIX}/" in file:
            continue
        kinds = _contents(folder / file)
        for kind in kinds:
            static = kind in ("markers", "motion", "imu", "forces") and STATIC_WORD.search(file)
            if static and kind == "markers" and moves(folder / file, only_large="static" in file.lower()):
                static = False  # such as standing_leg_raise, or a calibration of the hips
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
        if suffix not in (".trc", ".csv", ".tsv", ".txt", ".mot", ".sto", ".mvnx"):
            return ["model"] * (suffix == ".osim") + ["animation"] * is_animation(path)
        held = kinds_of(path)
        if held == ["motion"]:  # OpenSim's other results are tables too
            columns = read_sto_header(Sheet(path)).columns
            return ["motion"] * any(_COORDINATE.match(name[:200]) for name in columns)
        return list(held)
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
