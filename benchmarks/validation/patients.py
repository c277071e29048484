"""Children's markers against their labs' own angles: `run.py check_patients`.

Each child of `clinical-gait` goes through `init` and `prepare` alone, with no edit. Errors are RMS over the
frames that the lab gives, offsets included. The slope is that of our mean ankle flexion against the labs'.
Leuven's children come without angles, so only the share of their frames that is known is shown.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import opensim_synth as oss
from opensim_synth.parallel.facts import collect_warnings
from opensim_synth.signals.series import SIDES
from opensim_synth.study.files.init import init_study

MAX_ERROR = "largest RMS error of any leg's knee or ankle flexion, in degrees"
ANGLES = ("hip_flexion", "hip_rotation", "knee_flexion", "ankle_flexion")


def legs(child: Path, scratch: Path) -> Iterator[dict]:
    """Yield the measures of each of a child's legs."""
    shutil.copytree(child, scratch / "data" / child.name, ignore=shutil.ignore_patterns("*.csv"))
    if (table := child.parent / "subjects.csv").exists():
        shutil.copy(table, scratch / "data")
    study = init_study(scratch / "data", scratch / "study.yaml")
    (subject,) = oss.prepare_subjects(study, cache=scratch / "cache", jobs=1)
    for side in SIDES:
        columns = [subject.skeleton.coordinates.index(f"{angle}_{side}") for angle in ANGLES]
        known = np.concatenate([np.isfinite(trial.q[:, columns]).all(axis=1) for trial in subject.trials])
        leg = {"child": f"{child.parent.name}/{child.name}", "side": side, "known (%)": 100 * known.mean()}
        for trial in subject.trials:
            if (path := child / f"{trial.name}_lab_angles.csv").exists():
                lab = pd.read_csv(path)
                for angle, column in zip(ANGLES, columns, strict=True):
                    theirs = lab[f"{angle}_{side}"]
                    error = np.interp(lab["time"], trial.time, np.degrees(trial.q[:, column])) - theirs
                    leg[angle] = np.sqrt((error**2).mean())
                leg["lab's ankle"] = theirs[error.notna()].mean()
                leg["our ankle"] = leg["lab's ankle"] + error.mean()
        yield leg


def slope(means: pd.DataFrame) -> float:
    return np.polyfit(means["lab's ankle"], means["our ankle"], 1)[0]


def run(data: Path) -> dict:
    rows = []
    for child in sorted({path.parent for path in (data / "clinical-gait").glob("*/*/*.trc")}):
        with tempfile.TemporaryDirectory() as scratch, collect_warnings():
            rows += legs(child, Path(scratch))
    table = pd.DataFrame(rows)
    print(table.round(1).to_string(index=False, na_rep=""))
    compared = table.dropna()
    return {
        "slope_over_legs": slope(compared),
        "slope_over_children": slope(compared.groupby("child").mean(numeric_only=True)),
        "max_error": compared[["knee_flexion", "ankle_flexion"]].max(axis=None),
    }
