"""Other labs' markers against independent angles: `run.py check_other_labs [LAB ...]`.

Each lab goes through `init`, scaling and IK with no edit. The reference is Vicon's own angles where the files
hold them, and otherwise plain geometry on the landmarks, frame by frame, with Bell's hip centre. The second
table has the mean angles over whole strides of walking, which show how far the labs' zeros differ.
"""

import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import ezc3d
import numpy as np

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.capture import face_forward, read_capture, read_markers
from opensim_synth.formats.settings.subjects import SubjectInfo, read_subjects
from opensim_synth.gait.events import motion_events
from opensim_synth.osim.calibration import Calibration
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.scaling import scale_model
from opensim_synth.osim.setups import read_calibration, read_setup
from opensim_synth.parallel.facts import collect_warnings
from opensim_synth.signals.gaps import fill_gaps
from opensim_synth.signals.series import SIDES, Array, Markers
from opensim_synth.study.config import load_study
from opensim_synth.study.files.init import init_study
from opensim_synth.study.files.patterns import find_files

# Each lab, and the paths of its straight, ordinary walks.
LABS = {
    "geneva-walking": "/Gait",
    "schreiber-walking": "_C4",
    "dixon-turning": "Straight",
    "stanford-tasks": r"4/walking\d",
    "vermont-walking": "Walk",
    "uiprmd-exercises": "$^",
}
FLEXIONS = [ANGLES.index(f"{joint}_flexion") for joint in ("hip", "knee", "ankle")]
KNEE, ADDUCTION = ANGLES.index("knee_flexion"), ANGLES.index("knee_adduction")


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def plain_flexions(markers: Markers, static: Markers | None, names: Calibration, side: int) -> Array:
    """Return hip, knee and ankle flexion (frames, 3) in degrees."""
    right, left = (markers[name] for name in names.asis)
    back = np.mean([markers[name] for name in names.psis or [names.sacrum]], axis=0)
    width, across = np.nanmedian(np.linalg.norm(right - left, axis=1)), unit(right - left)
    up = unit(np.cross(across, (right + left) / 2 - back))
    forward, outwards = np.cross(up, across), (1 - 2 * side) * across
    hip = (right + left) / 2 + min(width, 0.3) * (-0.19 * forward - 0.30 * up + 0.36 * outwards)

    def centre(lateral: tuple, medial: tuple | None, half_width_m: float) -> Array:
        if medial and medial[side] in markers.names and np.isfinite(markers[medial[side]]).mean() > 0.5:
            return (markers[lateral[side]] + markers[medial[side]]) / 2
        ahead_m = 0.0
        if static and medial:  # the centre is seldom straight inside the lateral marker
            facing = unit(
                np.cross([0, 1, 0], np.nanmean(static[names.asis[0]] - static[names.asis[1]], axis=0))
            )
            ahead_m = np.nanmean(static[medial[side]] - static[lateral[side]], axis=0) @ facing / 2
        return markers[lateral[side]] - half_width_m * outwards + ahead_m * unit(np.cross([0, 1, 0], across))

    knee = centre(names.knee_lateral, names.knee_medial, 0.055)
    thigh, shank = unit(knee - hip), unit(centre(names.ankle_lateral, names.ankle_medial, 0.04) - knee)
    foot, bend = unit(markers[names.toe[side]] - markers[names.heel[side]]), np.cross(shank, thigh)
    axis = unit(0.2 * across + bend * np.linalg.norm(bend, axis=1, keepdims=True))
    hip_flexion = np.arctan2(np.vecdot(thigh, forward), -np.vecdot(thigh, up))
    knee_flexion = np.arctan2(np.vecdot(bend, axis), np.vecdot(thigh, shank))
    return np.degrees(np.column_stack([hip_flexion, knee_flexion, -np.arcsin(np.vecdot(foot, shank))]))


def vicon_angles(path: Path, side: str) -> Array | None:
    """Return Vicon's nine angles (frames, 9) in degrees, if the file has them."""
    if "dixon" not in str(path):
        return None
    file = ezc3d.c3d(str(path))
    labels = [label.rpartition(":")[2] for label in file["parameters"]["POINT"]["LABELS"]["value"]]
    rows = [labels.index(f"{side.upper()}{joint}Angles") for joint in ("Hip", "Knee", "Ankle")]
    angles = file["data"]["points"][:3, rows].T.reshape(-1, 9)
    return np.where(angles == 0, np.nan, angles)


def legs(folder: Path, scratch: Path) -> Iterator[dict]:
    """Yield the measures of each leg in each trial."""
    study = load_study(init_study(folder, scratch / "study.yaml"))
    table = read_subjects(folder / "subjects.csv") if (folder / "subjects.csv").exists() else {}
    names = read_calibration(read_setup(study.mocap.scale_setup, "ScaleTool"))
    for subject in find_files(study.data)[0]:
        trials = {
            t.markers: fill_gaps(face_forward(read_capture(t.markers)).markers)[0] for t in subject.trials
        }
        static, size = subject.static and read_markers(subject.static), table.get(subject.name, SubjectInfo())
        model = scratch / "scaled.osim"
        scale_model(study.mocap.scale_setup, model, static=static, trials=list(trials.values()), **vars(size))
        skeleton = export_skeleton(model)
        for path, markers in trials.items():
            try:
                motion = inverse_kinematics(model, markers, study.mocap.ik_setup, solver="kernel").motion
            except InputError as error:
                print(f"{path}: {error}")
                yield from ({"leg": (subject.name, side), "trial": path.stem, "known": 0} for side in SIDES)
                continue
            strikes = motion_events(skeleton, motion.values, motion.time).strikes
            for index, side in enumerate(SIDES):
                ours = np.degrees([*(motion[f"{angle}_{side}"] for angle in ANGLES), motion["pelvis_tilt"]]).T
                vicon = vicon_angles(path, side)
                reference = (
                    plain_flexions(markers, static, names, index) if vicon is None else vicon[:, FLEXIONS]
                )
                error = ours[:, FLEXIONS] - reference
                both = np.isfinite(error).all(axis=1) & np.isfinite(ours).all(axis=1)
                leg = {
                    "leg": (subject.name, side),
                    "trial": path.stem,
                    "known": np.isfinite(ours).all(axis=1).mean(),
                }
                if both.sum() > 10:
                    leg |= {"error": error[both].std(axis=0), "bias": error[both, 1].mean()}
                    leg["range"] = np.ptp(ours[both, ADDUCTION])
                    leg["r"] = abs(np.corrcoef(ours[both, KNEE], ours[both, ADDUCTION])[0, 1])
                    leg["vicon"] = np.nan if vicon is None else np.ptp(vicon[both, ADDUCTION])
                steps = np.diff(np.sort(np.concatenate(list(strikes.values()))))
                if re.search(LABS[folder.name], path.as_posix()) and len(steps):
                    known = ours[np.isfinite(ours).all(axis=1)]
                    stride = 2 * np.median(steps) * markers.rate_hz
                    if len(known) >= stride:
                        leg["mean"] = known[: round(len(known) // stride * stride)].mean(axis=0)
                yield leg


def measure(rows: list[dict], name: str) -> Array:
    return np.array([row[name] for row in rows if name in row])


def run(data: Path, *chosen: str) -> dict:
    results = {}
    for lab in (lab for lab in LABS if not chosen or lab.startswith(chosen)):
        with (
            tempfile.TemporaryDirectory() as scratch,
            collect_warnings(),
            warnings.catch_warnings(action="ignore"),
        ):
            results[lab] = list(legs(data / lab, Path(scratch)))
    print("| lab | frames kept (%) | hip | knee | ankle | knee bias | adduction | Vicon's | r |")
    print(f"|{' --- |' * 9}")
    for lab, rows in results.items():
        known, error, *rest, r = (
            measure(rows, n).mean(axis=0) for n in ("known", "error", "bias", "range", "vicon", "r")
        )
        cells = [f"{100 * known:.0f}", *(f"{value:.1f}" for value in (*error, *rest)), f"{r:.2f}"]
        print(f"| {lab} | {' | '.join(cells).replace('nan', '')} |")
    print(f"\n| lab | {' | '.join(ANGLES)} | pelvis_tilt |\n|{' --- |' * 11}")
    for lab, rows in results.items():
        people = dict.fromkeys(row["leg"] for row in rows if "mean" in row)
        means = np.array(
            [measure([r for r in rows if r["leg"] == leg], "mean").mean(axis=0) for leg in people]
        )
        if len(means):
            cells = [f"{mean:.1f} ± {sd:.1f}" for mean, sd in zip(means.mean(0), means.std(0), strict=True)]
            print(f"| {lab} | {' | '.join(cells)} |")
    return {"max_error": max(measure(rows, "error").mean(axis=0).max() for rows in results.values())}
