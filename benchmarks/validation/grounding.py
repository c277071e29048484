"""Do the feet of deviated gait stay on the ground? `python benchmarks/run.py check_grounding`.

Each clinical deviation is added to walking from `geneva-walking`, on one leg and on both, at a quarter, once
and one and a half times its moderate degree. Over all frames in which a foot stands, `off_cm` is how far it
is from where the unaltered foot was, in height and, about the stance's mean, along the ground: the median,
the 95th and the 99th percentile. `kept` is the share of the asked change of the angles that remains.
`pelvis_m_s2` is the pelvis' acceleration, the 99th percentile and the most; `added_rad_s2` is the 99th
percentile of the most acceleration that any joint is given.
"""

import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.recordings import Subject
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.study.config import Study
from opensim_synth.synthesis.motion.deviations import CLINICAL, change_of, within_anatomy
from opensim_synth.synthesis.motion.grounding import TRANSLATIONS, keep_on_ground, slips, soles
from opensim_synth.synthesis.motion.takes import takes_of

DEGREES = (0.25, 1.0, 1.5)
LEGS = {"one": (1.0, 0.0), "both": (1.0, 1.0)}


def cases(subject: Subject, frames: int, rng: np.random.Generator) -> Iterator[dict]:
    """Yield a row for each deviation, degree and choice of legs."""
    takes = [take for take in takes_of(subject) if take.is_gait and len(take.values) > frames]
    skeleton, variants = subject.skeleton, list(product(DEGREES, LEGS))
    root = [skeleton.coordinates.index(name) for name in TRANSLATIONS]
    for kind in CLINICAL if takes else ():
        plain, contact, *_ = takes[rng.integers(len(takes))].replay(len(variants), frames, rng, altered=False)
        terms = np.array([degree * np.multiply.outer(LEGS[legs], kind.terms()) for degree, legs in variants])
        stance = gaussian_filter1d(contact.astype(float), 0.07 * INPUT_RATE_HZ, axis=1, mode="nearest")
        asked = within_anatomy(subject, plain + change_of(subject, plain, terms, stance))
        wanted = soles(skeleton, plain).path
        started = time.process_time()
        made = keep_on_ground(subject, asked, wanted, contact, INPUT_RATE_HZ)
        seconds = (time.process_time() - started) / len(variants)
        for n, (degree, legs) in enumerate(variants):
            row = {"kind": kind.name, "degree": degree, "legs": legs, "seconds": seconds}
            for name, q in (("before", asked[[n]]), ("after", made[[n]])):
                row[f"off_{name}"] = 100 * slips(soles(skeleton, q).path, wanted[[n]], contact[[n]])
                row[f"pelvis_{name}"] = np.linalg.norm(np.diff(q[0][:, root], 2, axis=0), axis=1)
            ask, got = ((q - plain)[n][:, skeleton.rotational] for q in (asked, made))
            row["jolt"] = np.abs(np.diff(got - ask, 2, axis=0)).max(axis=1) * INPUT_RATE_HZ**2
            yield row | {"kept": np.sum(ask * got) / np.sum(ask**2), "turned": np.abs(got - ask).max()}


def summary(rows: pd.DataFrame, when: str = "after") -> dict:
    off, pelvis = (np.concatenate(rows[f"{name}_{when}"].to_list()) for name in ("off", "pelvis"))
    figures = {
        "off_cm": np.percentile(off, [50, 95, 99]).round(2).tolist(),
        "pelvis_m_s2": np.percentile(pelvis * INPUT_RATE_HZ**2, [99, 100]).round(1).tolist(),
    }
    if when == "before":
        return figures
    return figures | {
        "kept": round(rows["kept"].mean(), 2),
        "most_turned_deg": round(np.degrees(rows["turned"].max()), 1),
        "added_rad_s2": round(np.percentile(np.concatenate(rows["jolt"].to_list()), 99)),
    }


def measure(subjects: Sequence[Subject], frames: int = 400) -> dict:
    rng = np.random.default_rng(0)
    rows = pd.DataFrame([row for subject in subjects for row in cases(subject, frames, rng)])
    groups = [*rows.groupby(["legs", "degree"]), *rows.groupby(["kind", "legs"])]
    return {
        "without": summary(rows, "before"),
        "all": summary(rows) | {"ms_a_clip": round(1000 * rows["seconds"].median(), 2)},
    } | {f"{first}, {second}": summary(group) for (first, second), group in groups}


def run(data: Path) -> dict:
    from opensim_synth.study.commands import prepare_subjects

    study = Study(data={"folder": data / "geneva-walking", "markers": "{subject}/{trial}.c3d"})
    with tempfile.TemporaryDirectory() as cache:
        return measure(prepare_subjects(study, cache=cache, jobs=1))
