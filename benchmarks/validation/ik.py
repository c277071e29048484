"""The kernel's IK against OpenSim's at tight accuracy, on every public trial with a model or setup.

    python benchmarks/run.py check_ik [FRAMES|all [DATA_SET ...]]

OpenSim takes about an hour and a half for all frames, most of it on the running trials.
"""

import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from support.opensim_peers import ik_tool

from opensim_synth.formats.mocap.capture import face_forward, read_capture, read_markers
from opensim_synth.formats.settings.subjects import read_subjects
from opensim_synth.formats.settings.xml_files import read_xml
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import read_ik_tasks
from opensim_synth.osim.marker_sets import recognise_marker_set
from opensim_synth.osim.scaling import scale_model
from opensim_synth.signals.series import Array, Markers
from opensim_synth.skeleton.ik import IkTasks, solve_ik
from opensim_synth.skeleton.kinematics import marker_positions
from opensim_synth.skeleton.model import Skeleton, coordinate_values

TIGHT_ACCURACY = 1e-9
SOURCES = ("gait2354", "moco_3d_walk", "geneva-walking", "fukuchi-running")


class Trial(NamedTuple):
    """One recording with what IK needs for it."""

    source: str
    name: str
    model: Path
    skeleton: Skeleton
    markers: Markers
    tasks: IkTasks

    def first(self, frames: int | None) -> "Trial":
        """Return the trial's first frames, or all."""
        whole = self.markers
        return self._replace(markers=Markers(whole.time[:frames], whole.names, whole.positions[:frames]))


def gait2354(data: Path) -> Trial:
    """OpenSim's own IK example."""
    folder = data / "opensim/gait2354"
    model = folder / "OutputReference/subject01_simbody.osim"
    skeleton, markers = export_skeleton(model), read_markers(folder / "subject01_walk1.trc")
    tasks = read_ik_tasks(folder / "subject01_Setup_IK.xml", skeleton)
    return Trial("gait2354", "subject01_walk1", model, skeleton, markers, tasks)


def moco_3d_walk(data: Path) -> Trial:
    """A model with arms, clamps and coupled patellae."""
    folder = data / "opensim/moco_3d_walk"
    model, markers = folder / "subject_walk_scaled.osim", read_markers(folder / "markers_walk.trc")
    listed = read_xml(folder / "ik_tasks_walk.xml").iter("IKMarkerTask")
    weights = {t.attrib["name"]: float(t.findtext("weight")) for t in listed if t.findtext("apply") == "true"}
    return Trial("moco_3d_walk", "markers_walk", model, export_skeleton(model), markers, IkTasks(weights))


def subject_trials(folder: Path, scratch: Path) -> list[Trial]:
    """Scale the shipped model to one person's C3D files, and return the moving trials."""
    size = read_subjects(folder.parent / "subjects.csv")[folder.name]
    trials = {path.stem: face_forward(read_capture(path)).markers for path in sorted(folder.glob("*.c3d"))}
    static = trials.pop(f"{folder.name}static", None)
    marker_set, model = (
        recognise_marker_set(next(iter(trials.values())).names),
        scratch / f"{folder.name}.osim",
    )
    scale_model(
        marker_set.scale_setup,
        model,
        static=static,
        trials=list(trials.values()),
        mass_kg=size.mass_kg,
        height_m=size.height_m,
    )
    skeleton = export_skeleton(model)
    tasks = read_ik_tasks(marker_set.ik_setup, skeleton)
    return [
        Trial(folder.parent.name, f"{folder.name}/{n}", model, skeleton, m, tasks) for n, m in trials.items()
    ]


def all_trials(data: Path, scratch: Path, sources: Sequence[str]) -> Iterator[Trial]:
    yield from (example(data) for example in (gait2354, moco_3d_walk) if example.__name__ in sources)
    for source in (name for name in SOURCES[2:] if name in sources):
        for folder in sorted(path for path in (data / source).iterdir() if path.is_dir()):
            yield from subject_trials(folder, scratch)


def marker_cost(trial: Trial, q: Array) -> Array:
    """Return each frame's weighted mean squared marker error (m²)."""
    skeleton, markers = trial.skeleton, trial.markers
    names = [name for name in skeleton.markers if name in markers.names]
    modelled = marker_positions(skeleton, q)[:, [skeleton.markers.index(name) for name in names]]
    squares = np.sum((modelled - np.stack([markers[name] for name in names], axis=1)) ** 2, axis=-1)
    weights = np.isfinite(squares) * [trial.tasks.marker_weights.get(name, 0) for name in names]
    return np.nansum(weights * squares, axis=1) / weights.sum(axis=1)


def compare(trial: Trial, *, accuracy: float = TIGHT_ACCURACY) -> dict[str, float]:
    """Solve a trial both ways. Differences count where the kernel finds a coordinate determined."""
    start = time.process_time()
    ours = solve_ik(trial.skeleton, trial.markers, trial.tasks)
    ours_s = time.process_time() - start
    motion, peer_s = ik_tool(trial.model, trial.markers, trial.tasks, accuracy=accuracy)
    theirs = coordinate_values(trial.skeleton, motion)
    rms = np.sqrt(np.ma.masked_invalid((ours - theirs) ** 2).mean(axis=0).filled(0))
    whole = np.isfinite(ours).all(axis=1)
    excess = (marker_cost(trial, ours) - marker_cost(trial, theirs))[whole]
    return {
        "frames": len(ours),
        "open_frames": int((~whole).sum()),
        "rms_deg": float(np.degrees(rms[np.array(trial.skeleton.rotational)].max())),
        "rms_mm": float(1e3 * rms[~np.array(trial.skeleton.rotational)].max()),
        "excess_cost_mm2": float(1e6 * excess.max(initial=-np.inf)),
        "ours_s": ours_s,
        "peer_s": peer_s,
    }


def run(data: Path, frames: str = "all", *sources: str) -> dict[str, dict[str, float]]:
    """Print a line for each trial's first `frames`, and return each data set's totals and worst figures."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for trial in all_trials(data, Path(scratch), sources or SOURCES):
            result = compare(trial.first(None if frames == "all" else int(frames)))
            print(
                trial.source, trial.name, *(f"{key}={value:.4g}" for key, value in result.items()), flush=True
            )
            rows.append({"source": trial.source, "trials": 1, **result})
    table, worst = pd.DataFrame(rows).set_index("source"), ("rms_deg", "rms_mm", "excess_cost_mm2")
    return (
        table.groupby("source").agg({key: "max" if key in worst else "sum" for key in table}).to_dict("index")
    )
