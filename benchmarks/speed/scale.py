"""study.yaml on ten times Geneva (70 subjects, 900 trials), against ten times the time of Geneva itself.

The further subjects are copies of the seven with slightly other masses, so that the cache spares no stage.
Their accuracy means nothing.
"""

import shutil
import tempfile
from pathlib import Path

import pandas as pd
from support.processes import timed_study

import opensim_synth as oss
from speed.study import STUDY

MAX_ERROR = "relative difference from ten times Geneva's number of strides"
COPIES = 10


def run(data: Path) -> dict:
    geneva = data / "geneva-walking"
    people = pd.read_csv(geneva / "subjects.csv")
    with tempfile.TemporaryDirectory() as scratch:
        archive, small, large = (Path(scratch, name) for name in ("archive", "small", "large"))
        tables = []
        for copy in range(COPIES):
            names = people["subject"] + (f"_{copy}" if copy else "")
            tables.append(people.assign(subject=names, mass_kg=people["mass_kg"] + copy / 100))
            for original, name in zip(people["subject"], names, strict=True):
                (archive / name).mkdir(parents=True)
                for path in (geneva / original).iterdir():
                    shutil.copyfile(path, archive / name / path.name)
        pd.concat(tables).to_csv(archive / "subjects.csv", index=False)
        small_s, small_gb = timed_study(STUDY, geneva, small, jobs=2)
        large_s, large_gb = timed_study(STUDY, archive, large, jobs=2)
        few, many = (oss.load_results(out).tables["Strides"]["recorded"].sum() for out in (small, large))
        cache_gb = sum(path.stat().st_size for path in (large / "cache").rglob("*")) / 1e9
    return {
        "ours_s": large_s,
        "peer_s": COPIES * small_s,
        "max_error": abs(many / (COPIES * few) - 1),
        "memory_gb": large_gb,
        "geneva_memory_gb": small_gb,
        "cache_gb": cache_gb,
    }
