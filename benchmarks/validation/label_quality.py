"""What each step of calibration does to the angles: `run.py check_label_quality [geneva|fukuchi] [PLOT.png]`.

No recording here has true bone angles, so the tables show what can be seen without them. A mean angle's
difference between a person's legs is mostly error; its SD between all legs is error and real anatomy. A
wide range of knee adduction is cross-talk from flexion. The picture shows the shipped setups' curves.
"""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.formats.mocap.capture import face_forward, read_capture
from opensim_synth.formats.settings.subjects import SubjectInfo, read_subjects
from opensim_synth.gait.events import marker_events
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.marker_sets import recognise_marker_set
from opensim_synth.osim.scaling import scale_model
from opensim_synth.signals.filtering import resample
from opensim_synth.signals.series import SIDES, Array, Markers

NOT_PLUG_IN_GAIT = r"(SA|TR|[RL][TSF])\d|[RL](FMH|[HKA]JC)|midASIS"
SHIPPED = "shipped setups"
# Each variant's changes to the calibration, and the markers that it goes without.
VARIANTS: dict[str, dict[str, tuple[dict[str, object], str]]] = {
    "geneva-walking": {
        "Plug-in Gait, by its wands": (
            {"knee_axis": "markers", "shank_axis": "ankle", "foot_flat": False},
            NOT_PLUG_IN_GAIT,
        ),
        "shipped, without clusters": ({}, NOT_PLUG_IN_GAIT),
        SHIPPED: ({}, ""),
        "knee_axis markers": ({"knee_axis": "markers"}, ""),
        "knee_axis functional": ({"knee_axis": "functional"}, ""),
        "knee_axis combined": ({"knee_axis": "combined"}, ""),
        "shank_axis ankle": ({"shank_axis": "ankle"}, ""),
        "foot_flat false": ({"foot_flat": False}, ""),
        "hip_centre harrington": ({"hip_centre": "harrington"}, ""),
    },
    "fukuchi-running": {
        SHIPPED: ({}, ""),
        "knee_axis markers": ({"knee_axis": "markers"}, ""),
        "knee_axis functional": ({"knee_axis": "functional"}, ""),
    },
}


def without(markers: Markers, pattern: str) -> Markers:
    names = tuple(name for name in markers.names if not re.fullmatch(pattern, name))
    return Markers(markers.time, names, np.stack([markers[name] for name in names], axis=1))


def leg_curves(
    recordings: Mapping[str, Markers], person: SubjectInfo, calibration: Mapping[str, object], model: Path
) -> tuple[Array, float]:
    """Return each leg's mean stride (2, 101, angles) in degrees, and the mean RMS marker error (m)."""
    static = next((markers for name, markers in recordings.items() if "static" in name), None)
    trials = [markers for markers in recordings.values() if markers is not static]
    known = recognise_marker_set(trials[0].names)
    size = {"mass_kg": person.mass_kg, "height_m": person.height_m}
    scale_model(known.scale_setup, model, static=static, trials=trials, calibration=calibration, **size)
    strides, errors = {side: [] for side in SIDES}, []
    for trial in trials:
        result = inverse_kinematics(model, trial, known.ik_setup, solver="kernel")
        errors.append(result.marker_errors.rms_m)
        events = marker_events(trial, heels=known.heels, toes=known.toes, pelvis=known.pelvis)
        for side, strikes in events.strikes.items():
            angles = np.column_stack([result.motion[f"{angle}_{side}"] for angle in ANGLES])
            times = np.linspace(strikes[:-1], strikes[1:], 101).T
            strides[side] += list(resample(trial.time, angles, times.ravel()).reshape(-1, 101, 9))
    return np.degrees([np.nanmean(strides[side], axis=0) for side in SIDES]), float(np.mean(errors))


def plot(curves: Array, path: str) -> None:
    figure = Figure(figsize=(12, 9), layout="constrained")
    for index, axes in enumerate(figure.subplots(3, 3).flat):
        for leg, style in enumerate(("-", "--")):
            axes.set_prop_cycle(None)
            axes.plot(curves[:, leg, :, index].T, style)
        axes.set(title=ANGLES[index], xlabel="% of stride", ylabel="degrees")
    figure.savefig(path, dpi=80)


def run(data: Path, lab: str = "geneva", picture: str | None = None) -> dict:
    folder = data / next(name for name in VARIANTS if name.startswith(lab))
    people = read_subjects(folder / "subjects.csv")
    recordings = {
        name: {
            path.stem: face_forward(read_capture(path)).markers
            for path in sorted(folder.glob(f"{name}/*.c3d"))
        }
        for name in people
    }
    print(f"| variant | degrees | {' | '.join(ANGLES)} | mean |\n|{' --- |' * 12}")
    spread = {}
    for variant, (calibration, dropped) in VARIANTS[folder.name].items():
        results = []
        for name, person in people.items():
            kept = {trial: without(markers, dropped) for trial, markers in recordings[name].items()}
            with tempfile.TemporaryDirectory() as scratch:
                results.append(leg_curves(kept, person, calibration, Path(scratch, "scaled.osim")))
        curves = np.array([legs for legs, _ in results])
        means = curves.mean(axis=2)
        spread[variant] = means.reshape(-1, 9).std(axis=0, ddof=1).mean()
        label = f"{variant} (markers {1000 * np.mean([error for _, error in results]):.1f} mm RMS)"
        for measure, values in {
            "SD of the mean": means.reshape(-1, 9).std(axis=0, ddof=1),
            "right against left": np.sqrt(np.mean(np.diff(means, axis=1) ** 2, axis=(0, 1))),
            "range": np.ptp(curves, axis=2).mean(axis=(0, 1)),
        }.items():
            print(f"| {label} | {measure} | {' | '.join(f'{v:.1f}' for v in (*values, values.mean()))} |")
            label = ""
        if picture and variant == SHIPPED:
            plot(curves, picture)
    return {"sd_of_the_mean_deg": spread[SHIPPED]}
