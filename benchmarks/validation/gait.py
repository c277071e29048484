"""The error of each figure of gait, and its SD between repeated trials: `check_gait [ESTIMATOR [write]]`.

An error is the RMS, over walks, of the figure from our strides less that from the reference's, for the
strides that both have. None of these people was trained on. `write` stores the results for the pages.

Pittsburgh's events are where a belt's force passes 50 N. With markers, the feet are the model's and the toe
is its ball, but at Erlangen it is the marker. Athens' sensors are simulated, with skin movement and errors.
The repeated trials are Geneva's at the person's own speed, of all seven people, trained on or not.
"""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from support.geneva_cohort import HELD_OUT, prepared_subjects

import opensim_synth as oss
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.gait.events import motion_events
from opensim_synth.gait.feet import locate_feet
from opensim_synth.gait.steps import foot_events
from opensim_synth.movement import figures
from opensim_synth.movement.cohort.change import repeatability
from opensim_synth.movement.figures import FIGURES, without_side
from opensim_synth.movement.gait_figures import figures_of
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import GaitEvents
from opensim_synth.storage import write_text
from validation.zeros import SOFT_TISSUE, worn

FLEXIONS, ON_THE_PLATE_N = ANGLES[::3], 50


def true_strides(events):
    """Yield each stride of walking with its times, by counting milliseconds."""
    for side, other in ("rl", "lr"):
        for start, end in pairwise(events.strikes.get(side, ())):
            inside = [
                [at for at in kind.get(leg, ()) if start < at < end]
                for kind, leg in ((events.offs, other), (events.strikes, other), (events.offs, side))
            ]
            if [len(each) for each in inside] == [1, 1, 1]:
                (lifted,), (landed,), (off,) = inside
                time = np.arange(start, end, 0.001)
                down, other_down = time < off, (time < lifted) | (time > landed)
                yield {
                    **{"side": side, "start_s": start, "end_s": end, "off_s": off},
                    **{
                        "duration_s": end - start,
                        "step_s": end - landed,
                        "cadence_steps_min": 120 / (end - start),
                    },
                    **{"stance_percent": 100 * down.mean(), "swing_percent": 100 * (~down).mean()},
                    "double_support_percent": 100 * (down & other_down).mean(),
                }


def in_space(stride, time, feet, flexions):
    """Return a stride with what the model's feet and each leg's flexions (frames, 3) in degrees add to it."""
    leg, start, off, end = "rl".index(stride["side"]), stride["start_s"], stride["off_s"], stride["end_s"]
    first, other, last = (
        np.array([np.interp(at, time, feet.heel[:, foot, axis]) for axis in (0, 2)])
        for at, foot in ((start, leg), (end - stride["step_s"], 1 - leg), (end, leg))
    )
    length, toe = np.linalg.norm(last - first), feet.ball[:, leg, 1]
    swing = np.interp(np.linspace(off, end, 101), time, toe) - np.interp(0.6 * start + 0.4 * off, time, toe)
    found = {"length_m": length, "speed_m_s": length / (end - start), "foot_clearance_m": swing.max()}
    found |= {
        "step_length_m": (last - other) @ (last - first) / length,
        "least_clearance_m": swing[35:71].min(),
    }
    for name, curve in zip(FLEXIONS, flexions[stride["side"]][(time >= start) & (time < end)].T, strict=True):
        found |= {f"{name}_max": curve.max(), f"{name}_min": curve.min(), f"{name}_range": np.ptp(curve)}
    return stride | found


def errors(who, found, true, within_s=0.2):
    """Yield the person with each figure's name and error, over the strides that both tables have."""
    pairs = [
        (near.index[0], row.Index)
        for row in true.itertuples()
        if len(
            near := found[(found["side"] == row.side) & ((found["start_s"] - row.start_s).abs() < within_s)]
        )
    ]
    if pairs:
        ours, theirs = (
            table.loc[list(rows)] for table, rows in zip((found, true), zip(*pairs, strict=True), strict=True)
        )
        ours, theirs = figures_of(ours), figures_of(theirs)
        yield from ((who, without_side(name), ours[name] - theirs[name]) for name in ours)


def pittsburgh(estimator, data):
    for path in sorted(data.glob("pittsburgh-treadmill/*/*_imu.csv")):
        forces = pd.read_csv(path.with_name(path.name.replace("imu", "forces")))
        contact = {
            side: lowpass(forces[f"{side}Fy"].to_numpy(), 100, 20) / (2 * ON_THE_PLATE_N) for side in "rl"
        }
        time = forces["time"].to_numpy()
        events = GaitEvents(*({s: foot_events(time, contact[s], way) for s in "rl"} for way in (1, -1)))
        true, weight = pd.DataFrame(true_strides(events)), np.mean(contact["r"] + contact["l"])
        true["grf_vertical_max"] = [
            contact[row.side][(time > row.start_s) & (time < row.end_s)].max() / weight
            for row in true.itertuples()
        ]
        yield from errors(path.parent, oss.predict(estimator, path).strides(), true)


def nijmegen(estimator, data):
    """Each person's walks are one visit."""
    for subject, walks in pd.read_csv(data / "nijmegen-stroke" / "trials.csv").groupby("subject"):
        paths = [data / "nijmegen-stroke" / subject / f"{trial}_imu.csv" for trial in walks["trial"]]
        strides = pd.concat(steady(oss.predict(estimator, path)) for path in paths)
        print(f"{subject}: {strides['speed_m_s'].mean():.3f} m/s on a belt of {walks['belt_m_s'].mean()}")
        yield subject, "speed_m_s", strides["speed_m_s"].mean() - walks["belt_m_s"].mean()


def erlangen(estimator, data):
    """Its strides run from one mid-stance to the next, and so hold the swing of ours that starts before."""
    true = pd.read_csv(data / "erlangen-feet" / "walk_strides.csv")
    true = true.rename(columns={"toe_out_deg": "foot_progression_deg", "toe_rise_max_m": "foot_clearance_m"})
    found = steady(oss.predict(estimator, data / "erlangen-feet" / "walk_imu.csv"))
    yield from errors("", found, true.assign(start_s=true["start_s"] - 0.25), 0.3)


def geneva(walks):
    for subject, trial, prediction in walks:
        if subject.name in HELD_OUT:
            feet = locate_feet(subject.skeleton, trial.q)
            flexions = {side: np.degrees(angle_labels(subject, trial.q, side)[:, ::3]) for side in "rl"}
            true = [in_space(each, trial.time, feet, flexions) for each in true_strides(trial.events)]
            yield from errors(subject.name, prediction.strides(), pd.DataFrame(true))


def athens(estimator, data, segments):
    skeleton = oss.export_skeleton(oss.model_file("lower_limb.osim"))
    for number, file in enumerate(sorted(data.glob("clinical-gait/athens/*.mot"))):
        motion = pd.read_csv(file, sep="\t", skiprows=6)
        q = motion.reindex(columns=skeleton.coordinates, fill_value=0).to_numpy()
        q = np.where(skeleton.rotational, np.radians(q), q)
        imu, feet = worn(skeleton, q, np.random.default_rng(number), SOFT_TISSUE), locate_feet(skeleton, q)
        flexions = {side: motion[[f"{angle}_{side}" for angle in FLEXIONS]].to_numpy() for side in "rl"}
        true = [
            in_space(s, imu.time, feet, flexions) for s in true_strides(motion_events(skeleton, q, imu.time))
        ]
        found = oss.predict(estimator, imu.select([name for name in imu.names if name.startswith(segments)]))
        wanted = (
            ("step_length", "foot_", "least_", "hip", "knee", "ankle") if segments == "" else "step_length"
        )
        yield from (
            each for each in errors(file, found.strides(), pd.DataFrame(true)) if each[1].startswith(wanted)
        )


def steady(prediction):
    return prediction.strides().query("activity == 'walking' and phase == 'steady'")


def repeated(walks):
    """Return each figure's SD, as the RMS of the two legs', and the least degrees of freedom."""
    rows = [
        (subject.name, "", name, value)
        for subject, trial, prediction in walks
        if trial.name.startswith("Gait")
        for name, value in figures_of(steady(prediction)).items()
        if without_side(name) in FIGURES and np.isfinite(value)
    ]
    found = repeatability(pd.DataFrame(rows, columns=["subject", "visit", "figure", "value"]))
    found = found[found["source"] != "reference"]
    return {
        "repeated_sd": rms((without_side(name), sd) for name, sd in found["sd"].items()),
        "repeated_freedom": int(found["freedom"].min()),
        "repeated_on": f"{len({row[0] for row in rows})} healthy adults' short walks at their own speed, "
        "with real sensors under 50 Hz (Grouvel et al. 2023); patients may vary more",
    }


def rms(pairs):
    table = pd.DataFrame(list(pairs), columns=["figure", "error"]).dropna()
    squares = (table["error"] ** 2).groupby(table["figure"], sort=False).mean()
    return {name: float(f"{value**0.5:.2g}") for name, value in squares.items()}


def run(data: Path, name: str = "general", write: str = "") -> dict:
    estimator = oss.load_estimator(name)
    walks = [
        (subject, trial, oss.predict(estimator, trial.recording))
        for subject in prepared_subjects(data)
        for trial in subject.trials
        if trial.recording and (subject.name in HELD_OUT or trial.name.startswith("Gait"))
    ]
    sets = {
        "{} adults on a treadmill": pittsburgh(estimator, data),
        "{} people after a stroke": nijmegen(estimator, data),
        "{} adult, foot sensors": erlangen(estimator, data),
        "{} adults, sensors under 50 Hz": geneva(walks),
        "{} children, simulated sensors": athens(estimator, data, ""),
        "{} children, simulated, none on the thighs": athens(estimator, data, ("pelvis", "shank", "foot")),
    }
    found = {}
    for label, rows in sets.items():
        people, *pairs = zip(*(row for row in rows if np.isfinite(row[2])), strict=True)
        found[label.format(len(set(people)))] = rms(zip(*pairs, strict=True))
    result = {"errors": found} | repeated(walks)
    print(pd.DataFrame(found | {"repeated": result["repeated_sd"]}).to_string(na_rep=""))
    if write == "write":
        write_text(
            Path(figures.__file__).with_name("figure_errors.json"), json.dumps(result, indent=1) + "\n"
        )
    return result
