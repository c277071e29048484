"""Predictions on OpenSim models, judged by OpenSim's own tools: `check_on_model [ESTIMATOR [SUBJECTS]]`.

`InverseDynamicsTool` runs each written setup, as it is and again with the usual 6 Hz filter. Its moments are
scored over each clean plate contact, against the same tool's from markers and plates, in percent of their
range. The centre of pressure is seen from the ankle, while the plate bears a fifth of body weight. A foot's
slip and height are those of its sole's lowest point over the same time. SUBJECTS, as in P02,P05, are
Geneva's; by default those whom `general` was not trained on. Pittsburgh's treadmill gives forces but no
points.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from support.geneva_cohort import HELD_OUT
from support.opensim_judge import GENERIC, judged
from support.other_labs import prepared
from support.scaled_people import WALKING, people

import opensim_synth as oss
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.gait.contacts import foot_forces
from opensim_synth.modelling.person import load_person
from opensim_synth.modelling.stance import facing, stance_of
from opensim_synth.signals.filtering import lowpass, resample, true_runs
from opensim_synth.signals.series import GRAVITY, SIDES

JOINTS, AXES = ("hip", "knee", "ankle"), ("anterior", "vertical", "lateral")
LOADED_BW = 0.2


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def in_course(vectors, stance):
    """Turn (frames, ..., 3) so that x is the way that the hips face on average."""
    across = np.nanmean(stance.hips[:, 0] - stance.hips[:, 1], axis=0)
    ahead, right = facing(np.arctan2(across[0], across[2]))
    return vectors @ np.column_stack([ahead, [0, 1, 0], right])


def reference(person, recording, model):
    """Return the plates' forces on the markers' clock, the stance, its moments, and the clean contacts."""
    motion, capture = recording.motion, recording.capture
    feet, contacts = foot_forces(capture.forces, person.skeleton, motion.time, motion.values, capture.events)
    if not (clean := [contact for contact in contacts if contact.verdict == "clean"]):
        return None
    moments = oss.inverse_dynamics(model, motion, feet, oss.setup_file("inverse_dynamics.xml"))
    force, point = (resample(feet.time, each, motion.time) for each in (feet.force, feet.point))
    return force, point, stance_of(load_person(model, None, None), motion.values), moments, clean


def contact_scores(true, time, result, sized, moments):
    """Yield the errors over each clean contact."""
    force, point, stance, true_moments, contacts = true
    own, weight_n = result.motion.time, result.mass_kg * GRAVITY
    for contact in contacts:
        leg, rows = SIDES.index(contact.side), (time >= contact.start_s) & (time <= contact.end_s)
        found = stance_of(sized, resample(own, result.motion.values, time[rows]))
        ours, at = (
            resample(own, each[:, leg], time[rows]) for each in (result.forces.force, result.forces.point)
        )
        scores = {"given": float(np.isfinite(ours).all())}
        if not scores["given"]:
            yield scores
            continue
        for joint, coordinate in zip(JOINTS, sized.limbs.flexions[leg], strict=True):
            sign = np.sign(sized.limbs.axes[coordinate, 2]) * (-1 if joint == "knee" else 1)
            theirs = true_moments[f"{joint}_flexion_{contact.side}"][rows]
            error = sign * np.interp(time[rows], own, moments[:, coordinate]) - theirs
            scores[f"{joint} %"] = 100 * rms(error) / (np.nanmax(theirs) - np.nanmin(theirs))
        part = stance._make(each[rows] for each in stance)
        error = in_course(ours, found) - in_course(force[rows, leg], part)
        scores |= {f"{axis} %BW": 100 * rms(error[:, at]) / weight_n for at, axis in enumerate(AXES)}
        loaded = force[rows, leg, 1] > LOADED_BW * weight_n
        error = in_course(at - found.ankles[:, leg], found) - in_course(
            point[rows, leg] - part.ankles[:, leg], part
        )
        scores["pressure cm"] = 100 * rms(np.hypot(*error[loaded, ::2].T))
        for name, feet in (("", found), ("markers' ", part)):
            way = np.cumsum(feet.steps[loaded[1:], leg, ::2], axis=0)
            scores[f"{name}slip cm"] = 100 * rms(np.hypot(*(way - np.nanmean(way, axis=0)).T))
        yield scores | {"height cm": 100 * rms(found.lowest[loaded, leg, 1])}


def whole_scores(prediction, result, sized, folder):
    """Return OpenSim's moments, and the errors of a whole recording."""
    setups = [path for path in result.save(folder / "walk.mot") if "inverse_dynamics" in path.name]
    limbs, weight_n, scores = sized.limbs, result.mass_kg * GRAVITY, {}
    for name, cutoff_hz in (("residual at 6 Hz", 6), ("residual", None)):
        moments = judged(setups, result.motion, cutoff_hz)
        scores[f"{name} %BW"] = 100 * rms(np.linalg.norm(moments[:, limbs.slides], axis=1)) / weight_n
    scores["residual moment %BWH"] = (
        100 * rms(np.linalg.norm(moments[:, limbs.turns[0]], axis=1)) / weight_n / sized.height_m
    )
    knees = -result.motion.values[:, limbs.flexions[:, 1]] * np.sign(limbs.axes[limbs.flexions[:, 1], 2])
    scores["knee deg"] = np.degrees(rms(knees.T - [prediction[f"knee_flexion_{side}"] for side in SIDES]))
    return moments, scores | {"with loads": np.isfinite(moments[:, 0]).mean()}


def geneva_rows(estimator, person, models, folder):
    scaled = folder / "scaled.osim"
    scaled.write_text(person.model_xml, encoding="utf-8")
    for recording in (each for each in person.recordings if each.imu):
        if (true := reference(person, recording, scaled)) is None:
            continue
        prediction = oss.predict(estimator, recording.imu)
        for name, model in {"scaled by markers": scaled, **models}.items():
            size = {"mass_kg": person.mass_kg, "height_m": None if model is scaled else person.height_m}
            result, sized = oss.put_on_model(prediction, model, **size), load_person(model, **size)
            moments, scores = whole_scores(prediction, result, sized, folder)
            for row in contact_scores(true, recording.motion.time, result, sized, moments):
                yield {"model": name, "person": person.name} | scores | row


def treadmill_rows(estimator, data, model, folder):
    """Yield the errors of each foot's force over whole walks, and those of the network's own."""
    lab = data / "pittsburgh-treadmill"
    for person in pd.read_csv(lab / "subjects.csv").itertuples():
        for path in sorted((lab / person.subject).glob("*_imu.csv")):
            prediction, size = (
                oss.predict(estimator, path),
                {"mass_kg": person.mass_kg, "height_m": person.height_m},
            )
            result, sized = oss.put_on_model(prediction, model, **size), load_person(model, **size)
            belts = oss.read_forces(path.with_name(path.name.replace("_imu", "_forces")))
            true = lowpass(belts.force[:, [belts.names.index(s) for s in SIDES]], belts.rate_hz, 6.0)
            true = resample(belts.time, true, prediction.time) / (person.mass_kg * GRAVITY)
            stance = stance_of(sized, result.motion.values)
            across = lowpass(stance.hips[:, 0] - stance.hips[:, 1], result.motion.rate_hz, 0.3)
            ahead = facing(np.arctan2(across[:, 0], across[:, 2]))[0][:, None]
            force = result.forces.force / (person.mass_kg * GRAVITY)
            row = {"walk": path.name.removesuffix("_imu.csv"), "person": person.subject}
            for axis, ours in enumerate((np.vecdot(force, ahead), force[..., 1])):
                network = np.column_stack([prediction[f"grf_{AXES[axis]}_{side}"] for side in SIDES])
                for name, values in (("", ours), ("network's ", network)):
                    row[f"{name}{AXES[axis]} %BW"] = 100 * rms((values - true[..., axis]) + 0 * network)
            slips = [
                np.cumsum(stance.steps[run, leg, ::2], axis=0).std(axis=0)
                for leg in range(2)
                for run in true_runs((true[1:, leg, 1] > LOADED_BW) & np.isfinite(network[1:, leg]))
            ]
            row["slip cm"] = 100 * rms(np.hypot(*np.transpose(slips)))
            row["height cm"] = 100 * rms(stance.lowest[..., 1][true[..., 1] > LOADED_BW])
            yield row | whole_scores(prediction, result, sized, folder)[1]


def exercise_rows(estimator, data, model):
    """Yield the errors of each foot's vertical force in one person's exercises, from simulated sensors."""
    subject = prepared(data / "stanford-tasks")[0]
    mounting, weight_n = {each.name: each.rotation for each in subject.sensors}, subject.mass_kg * GRAVITY
    for trial in (each for each in subject.trials if each.name.startswith(("squat", "STS", "DJ"))):
        motion = oss.Motion(trial.time, subject.skeleton.coordinates, trial.q, subject.skeleton.rotational)
        imu = oss.simulate_imus(subject.skeleton, motion, subject.sensors, lowpass_hz=None)
        prediction = oss.predict(estimator, imu, mounting=mounting)
        result = oss.put_on_model(prediction, model, mass_kg=subject.mass_kg, height_m=subject.height_m)
        true = np.column_stack([trial.kinetics[side][:, KINETICS.index("grf_vertical")] for side in SIDES])
        ours = result.forces.force[..., 1] / weight_n
        yield {
            "trial": trial.name,
            "vertical %BW": 100 * rms(ours - true),
            "of both feet": 100 * rms((ours - true).sum(axis=1)),
            "given, where the plates bear all": np.isfinite(ours[np.isfinite(true)]).mean(),
        }


def run(data: Path, name: str = "general", subjects: str = ",".join(HELD_OUT)) -> dict:
    estimator, models = oss.load_estimator(name), {"ours": None} | {k: data / v for k, v in GENERIC.items()}
    with tempfile.TemporaryDirectory() as scratch:
        walkers = people(data, WALKING, subjects.split(","))
        rows = pd.DataFrame(
            row for each in walkers for row in geneva_rows(estimator, each, models, Path(scratch))
        )
        belts = pd.DataFrame(treadmill_rows(estimator, data, models["gait2354"], Path(scratch)))
    table = rows.groupby(["model", "person"], sort=False).mean().groupby("model", sort=False).mean()
    table.insert(0, "sagittal %", table[[f"{joint} %" for joint in JOINTS]].mean(axis=1))
    walks = belts.drop(columns="person").groupby("walk").mean()
    print(
        f"Geneva: {rows['person'].nunique()} people, {len(rows) // len(table)} contacts",
        table.T.round(2).to_string(),
        sep="\n",
    )
    print(
        f"Pittsburgh: {belts['person'].nunique()} people, on gait2354", walks.T.round(2).to_string(), sep="\n"
    )
    exercises = pd.DataFrame(exercise_rows(estimator, data, models["gait2354"])).set_index("trial")
    print("Stanford: 1 person, simulated sensors, on gait2354", exercises.T.round(2).to_string(), sep="\n")
    targets = ("residual %BW", "sagittal %", "pressure cm", "knee deg")
    return {"worst_model": table[list(targets)].max().to_dict(), "treadmill": walks.mean().to_dict()}
