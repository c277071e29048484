"""Foot strikes, marking and sensor faults on unseen people: `python benchmarks/run.py check_detection`.

Everything is learned from all subjects but one and tried on that one's whole IMU files, for each subject in
turn. The reference for walking is the events in the Geneva C3D files. Fukuchi's runners wore no IMUs, so
their signals are simulated and their reference is the events found from markers.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from support.geneva_cohort import prepared_subjects

from opensim_synth.dataset.cutting import cut_strides, pose_arrays
from opensim_synth.dataset.layout import SensorLayout, turn_channels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.estimators.strides.inference.events import find_strikes, fit_detector
from opensim_synth.estimators.strides.inference.familiarity import fit_familiarity
from opensim_synth.estimators.strides.inference.misplaced import swapped_sensor_faults
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.capture import read_capture
from opensim_synth.inertial.checks.readings import unit_faults
from opensim_synth.inertial.checks.saturation import saturation
from opensim_synth.signals.series import SIDES, Array, GaitEvents, ImuSignals, Side
from opensim_synth.skeleton.kinematics import sensor_signals
from opensim_synth.study.commands import prepare_subjects
from opensim_synth.study.config import Study
from opensim_synth.study.experiment.inputs import sensor_layout
from opensim_synth.study.experiment.settings import Inputs

ALL = ("pelvis", "thigh", "shank", "foot")
RATE_HZ = Preprocessing().rate_hz
Recordings = dict[str, list[tuple[ImuSignals, GaitEvents]]]


def walkers(subjects: Sequence[Subject], data: Path) -> Recordings:
    result: Recordings = {}
    for subject in subjects:
        for path in sorted((data / "geneva-walking" / subject.name).glob("*.c3d")):
            raw = read_imu(path.with_name(f"{path.stem}_imu.csv"))
            false_alarms = [fault for name in raw.names if (fault := saturation(raw, name)[1])]
            imu = Preprocessing().condition(raw)
            for fault in [*false_alarms, *unit_faults(imu)]:
                print(path, fault.message)
            result.setdefault(subject.name, []).append((imu, read_capture(path).events))
    return result


def prepared_runners(data: Path) -> list[Subject]:
    files = {"markers": "{subject}/{subject}run{trial}.c3d", "static": "{subject}/*static.c3d"}
    with tempfile.TemporaryDirectory() as cache:
        return prepare_subjects(
            Study(data={"folder": data / "fukuchi-running", **files}), cache=cache, jobs=1
        )


def runners(subjects: Sequence[Subject]) -> Recordings:
    result: Recordings = {}
    for subject in subjects:
        positions, rotations, _ = (array[None] for array in pose_arrays(subject.sensors))
        for trial in subject.trials:
            motion, bodies = (
                (trial.q[None], trial.qd[None], trial.qdd[None]),
                [s.body for s in subject.sensors],
            )
            signals = sensor_signals(subject.skeleton, *motion, bodies, positions, rotations)[0]
            if np.isfinite(signals).all():
                imu = ImuSignals(trial.time, subject.sensor_names, signals[..., :3], signals[..., 3:])
                result.setdefault(subject.name, []).append((imu, trial.events))
    return result


def folds(
    subjects: Sequence[Subject], strides: StrideSet, roles: Sequence[str]
) -> Iterator[tuple[str, SensorLayout, StrideSet]]:
    for unseen in subjects:
        others = [subject for subject in subjects if subject is not unseen]
        layout, training = (
            sensor_layout(others, Inputs(sensors=roles)),
            strides.of_subjects([s.name for s in others]),
        )
        yield unseen.name, layout, layout.apply(training.take(layout.complete(training)))


def worn_sides(layout: SensorLayout, imu: ImuSignals) -> list[Side]:
    return [side for side in SIDES if set(layout.needed(side)) <= set(imu.names)]


def turned(imu: ImuSignals, rotations: Array) -> ImuSignals:
    channels = turn_channels(imu.channels[None], rotations[None])[0]
    return replace(imu, acc=channels[..., :3], gyro=channels[..., 3:])


def remounted(imu: ImuSignals, rng: np.random.Generator) -> ImuSignals:
    """Turn every sensor by a further 30°, on top of how this person wore it."""
    axes = rng.normal(size=(len(imu.names), 3))
    return turned(
        imu, Rotation.from_rotvec(30 * axes / np.linalg.norm(axes, axis=1)[:, None], degrees=True).as_matrix()
    )


def strike_row(
    subjects: Sequence[Subject], strides: StrideSet, recordings: Recordings, roles: Sequence[str]
) -> dict:
    rng, errors, extra = np.random.default_rng(0), {"as worn": [], "turned 30 deg": []}, 0
    for name, layout, training in folds(subjects, strides, roles):
        detector = fit_detector(training, rng)
        for worn, events in recordings.get(name, []):
            for how, imu in zip(errors, (worn, remounted(worn, rng)), strict=True):
                for side in worn_sides(layout, imu):
                    signals = layout.arrange(imu.channels, imu.names, side)
                    found = np.append(imu.time[find_strikes(detector, signals, RATE_HZ)], np.inf)
                    true = events.strikes[side]
                    apart = np.abs(found - true[:, None])
                    errors[how] += list(apart.min(axis=1).round(4))
                    extra += (imu is worn) * np.sum(
                        (found > true[0]) & (found < true[-1]) & (apart.min(axis=0) > 0.2)
                    )
    within = {f"within 40 ms, {how} (%)": 100 * np.mean(np.array(e) <= 0.04) for how, e in errors.items()}
    median = 1000 * np.median(errors["as worn"])
    return {
        "sensors": " ".join(roles),
        "strikes": len(errors["as worn"]),
        **within,
        "median (ms)": median,
        "extra": extra,
    }


def mistakes(imu: ImuSignals, rng: np.random.Generator) -> Iterator[tuple[str, ImuSignals, set[str]]]:
    """Yield the recording without a mistake, and with one of each kind on randomly chosen sensors."""
    yield "none", imu, set()
    yield "none, every sensor turned 30 deg", remounted(imu, rng), set()
    # The x axes of the Geneva sensors point along the body, and their z axes out of the skin.
    for kind, axis, angle in (
        ("upside down", "z", 180),
        ("back to front", "x", 180),
        ("on its side", "z", 90),
    ):
        rotations, sensor = np.tile(np.eye(3), (len(imu.names), 1, 1)), rng.integers(4)
        rotations[sensor] = Rotation.from_euler(axis, angle, degrees=True).as_matrix()
        yield kind, turned(imu, rotations), {imu.names[sensor]}
    swaps = {
        "two sensors swapped": [tuple(rng.choice(imu.names[:4], 2, replace=False))],
        "left and right swapped": [(f"{(segment := rng.choice(['shank', 'foot']))}_r", f"{segment}_l")],
        "both legs swapped": [(f"{name[:-2]}_r", name) for name in imu.names if name.endswith("_l")],
    }
    for kind, pairs in swaps.items():
        partner = dict(pairs) | {second: first for first, second in pairs}
        yield kind, replace(imu, names=[partner.get(name, name) for name in imu.names]), set(partner)


def marking_and_faults(subjects: Sequence[Subject], strides: StrideSet, recordings: Recordings) -> None:
    rng, accepted, named = np.random.default_rng(0), {}, {}
    for name, layout, training in folds(subjects, strides, ALL):
        known = fit_familiarity(training, rng, cyclic=True)
        for number, (imu, events) in enumerate(recordings[name]):
            sides = worn_sides(layout, imu)
            for side in sides:
                signals, other = (
                    layout.arrange(i.channels, i.names, side) for i in (imu, remounted(imu, rng))
                )
                strikes = np.searchsorted(imu.time, events.strikes[side])
                spans = np.column_stack([strikes[:-1], strikes[1:]])
                up = signals[..., :3] / np.linalg.norm(signals[..., :3].mean(axis=0), axis=1, keepdims=True)
                yaw = np.radians(45) * np.concatenate([0 * up[0], up.mean(axis=0)], axis=1)
                cases = {
                    "walking": (signals, spans),
                    "walking, every sensor turned 30 deg": (other, spans),
                    "walking with 45 deg/s of turning added": (signals + yaw, spans),
                    "walking played backwards": (
                        signals[::-1] * [1, 1, 1, -1, -1, -1],
                        len(signals) - spans[:, ::-1],
                    ),
                }
                for case, arguments in cases.items():
                    accepted.setdefault(case, []).extend(known.judge_spans(*arguments, RATE_HZ) == 0)
            for kind, changed, culprits in list(mistakes(imu, rng))[: None if number % 6 == 0 else 2]:
                blamed = {
                    s for fault in swapped_sensor_faults(changed, layout, known, sides) for s in fault.sensors
                }
                verdict = "right" if blamed == culprits else "wrong" if blamed else "missed"
                named.setdefault(kind, Counter())[verdict] += 1
    for case, verdicts in accepted.items():
        print(f"{case}: {np.mean(verdicts):.1%} of {len(verdicts)} spans pass as familiar")
    print(pd.DataFrame(named).T.fillna(0).astype(int).to_string())


def check_walking(subjects: Sequence[Subject], data: Path) -> dict:
    strides, recordings = join_strides([cut_strides(s) for s in subjects]), walkers(subjects, data)
    sets = [ALL, *((role,) for role in reversed(ALL))]
    rows = [strike_row(subjects, strides, recordings, roles) for roles in sets]
    print(f"Walking, measured IMUs\n{pd.DataFrame(rows).round(1).to_string()}")
    marking_and_faults(subjects, strides, recordings)
    return rows[0]


def check_running(subjects: Sequence[Subject]) -> dict:
    strides, recordings = (
        join_strides([cut_strides(s, source="simulated") for s in subjects]),
        runners(subjects),
    )
    rows = [strike_row(subjects, strides, recordings, roles) for roles in (ALL, ("shank",))]
    print(f"Running, simulated IMUs\n{pd.DataFrame(rows).round(1).to_string()}")
    return rows[0]


def run(data: Path) -> dict:
    return {
        "walking": check_walking(prepared_subjects(data), data),
        "running": check_running(prepared_runners(data)),
    }
