"""Does optimal control help a network? `python benchmarks/run.py check_optimal_control_training [CACHE]`.

The network of `dorschky.yaml` learns from about 25 strides each of three people of `geneva-walking`, alone
and with synthetic ones, and is tested on the four others, with five seeds. Angles are scored in degrees
RMS, and moments and forces in percent of their range.

Nobody there has a deviation, so deviated gait is generated: the four planar deviations of every report are
added to the test subjects' motion, with the feet kept on the ground, and the simulated change in signals and
the derived change in kinetics are added to the measured ones. These model-labelled kinetics owe nothing to
optimal control, but they favour the set `derived`, which is made in the same way.
"""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import opensim_synth as oss
from opensim_synth.dataset.recordings import Subject, Trial, share_mounting
from opensim_synth.dataset.spans import on_ground
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.evaluate.metrics import stride_errors
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES
from opensim_synth.study.experiment.inputs import sensor_layout
from opensim_synth.synthesis.motion.deviating import deviate, ground
from opensim_synth.synthesis.motion.deviations import TESTED, Deviation
from opensim_synth.synthesis.motion.forces import derive_kinetics
from opensim_synth.synthesis.motion.warps import Coordinates
from opensim_synth.synthesis.optimal_control.deviated import planar_kinds

STUDY = Path(__file__).parents[2] / "examples/geneva_walking/dorschky.yaml"
TRAINING, STRIDES_EACH, SEEDS, RATE_HZ = ("P02", "P07", "P08"), 25, range(5), 100.0
DERIVED = oss.Recipe(deviations={"share": 0.5}, feet_on_ground=True, derive_kinetics=True, soft_tissue=True)


def fewer_trials(subject: Subject) -> Subject:
    """Keep enough trials for `STRIDES_EACH`, those with the most plate contacts first."""
    plated = sorted(subject.trials, key=lambda t: -sum((k[:, -2] > 0.5).sum() for k in t.kinetics.values()))
    counts = np.cumsum([len(oss.cut_strides(replace(subject, trials=(trial,)))) for trial in plated])
    return replace(subject, trials=tuple(plated[: np.abs(counts - STRIDES_EACH).argmin() + 1]))


def with_derived(subject: Subject, trial: Trial, deviation: Deviation) -> Trial:
    """Return the trial with a deviation of both legs, and kinetics from its motion alone."""
    q, qd, qdd = trial.q.copy(), trial.qd.copy(), trial.qdd.copy()
    kinetics, terms = np.full((len(q), 2, 12), np.nan), np.tile(deviation.terms(), (1, 2, 1, 1))
    for rows in (run for run in true_runs(np.isfinite(q).all(axis=1)) if run.stop - run.start > 30):
        plain, contact = (
            Coordinates(q[None, rows], qd[None, rows], qdd[None, rows]),
            on_ground(trial)[None, rows],
        )
        motion = deviate(subject, plain, terms, contact, plain.q.mean(axis=1, keepdims=True), RATE_HZ)
        motion = ground(subject, motion, plain.q, contact, RATE_HZ)
        size = {"mass_kg": subject.mass_kg, "height_m": subject.height_m}
        kinetics[rows] = derive_kinetics(subject.skeleton, *motion, contact, **size)[0]
        q[rows], qd[rows], qdd[rows] = (values[0] for values in motion)
    return replace(
        trial, q=q, qd=qd, qdd=qdd, kinetics=dict(zip(SIDES, kinetics.swapaxes(0, 1), strict=True))
    )


def deviated_strides(subject: Subject) -> Iterator[StrideSet]:
    """Yield the measured strides with each planar deviation added."""

    def simulated(deviation: Deviation) -> StrideSet:
        trials = tuple(with_derived(subject, trial, deviation) for trial in subject.trials)
        return oss.cut_strides(replace(subject, trials=trials), source="simulated")

    measured, plain = oss.cut_strides(subject, source="measured"), simulated(Deviation(name="none"))
    for changed in map(simulated, planar_kinds(TESTED)):
        imu, labels = measured.imu + changed.imu - plain.imu, measured.labels + changed.labels - plain.labels
        yield replace(measured, imu=imu, labels=labels)


def training_sets(people: Sequence[Subject], cache: Path) -> tuple[dict[str, list[StrideSet]], dict]:
    """Return what each set adds to the measured strides, and the count of solves and failures."""
    solved, counts = {}, {}
    for name, ratio, deviations in (("ordinary", 15, False), ("deviated", 3.5, {"share": 1})):
        solved[name], failures = oss.optimal_control_strides(
            people,
            rng=np.random.default_rng(len(solved)),
            ratio=ratio,
            settings=oss.OptimalControl(deviations=deviations),
            jobs=1,
            cache=cache,
        )
        counts[name] = {"solved": len(solved[name]), "failed": len(failures)}

    def ordinary(ratio: float) -> StrideSet:
        order = np.random.default_rng(0).permutation(len(solved["ordinary"]))
        return solved["ordinary"].take(order[: round(len(order) * ratio / 15)])

    derived = oss.Synthesiser(people, oss.Synthesis(recipes=[DERIVED], ratio=7))(np.random.default_rng(0))
    sets = {"measured": [], **{f"control x{ratio}": [ordinary(ratio)] for ratio in (1, 3, 7, 15)}}
    return sets | {
        "control x7, half deviated": [ordinary(3.5), solved["deviated"]],
        "derived x7": [derived],
    }, counts


def scores(reference: StrideSet, estimated: StrideSet) -> dict[str, float]:
    rows = stride_errors(reference, estimated)
    rows["error"] = rows["rmse"].where(rows["unit"] == "deg", rows["nrmse"])
    errors = rows.groupby(["variable", "subject"])["error"].mean().groupby("variable").mean()
    groups = {"angles": "flexion$", "moments": "moment$", "forces": "^grf"}
    return errors.to_dict() | {name: errors.filter(regex=end).mean() for name, end in groups.items()}


def compare(subjects: Sequence[Subject], cache: Path) -> dict:
    study = oss.load_study(STUDY)
    people = share_mounting([fewer_trials(s) for s in subjects if s.name in TRAINING])
    others, layout = [s for s in subjects if s.name not in TRAINING], sensor_layout(people, study.inputs)

    def usable(parts: Sequence[StrideSet]) -> StrideSet:
        strides = join_strides([part.with_variables(study.outputs) for part in parts])
        return strides.take(layout.complete(strides))

    measured = [oss.cut_strides(subject, source="measured") for subject in people]
    tests = {
        "ordinary": [usable([oss.cut_strides(subject, source="measured") for subject in others])],
        # Apart, since each person's strides are aligned together.
        "deviated": [usable(parts) for parts in zip(*map(deviated_strides, others), strict=True)],
    }
    (sets, solves), rows = training_sets(people, cache), []
    for name, added in sets.items():
        for seed in SEEDS:
            estimator = oss.train_estimator(
                usable(measured + added),
                layout=layout,
                outputs=study.outputs,
                network=study.networks[0],
                training=study.training,
                seed=seed,
            )
            for gait, parts in tests.items():
                errors = pd.DataFrame(
                    [scores(part, estimator.predict_strides(part)) for part in parts]
                ).mean()
                rows.append({"set": f"{name}, on {gait} gait", **errors})
    found = pd.DataFrame(rows).groupby("set", sort=False)
    return {
        "measured_strides": len(usable(measured)),
        "solves": solves,
        "mean": found.mean().round(2).to_dict("index"),
        "sd_between_seeds": found[["angles", "moments", "forces"]].std().round(2).to_dict("index"),
    }


def run(data: Path, cache: str = "") -> dict:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(cache or scratch)
        return compare(
            oss.prepare_subjects(STUDY, data=data / "geneva-walking", cache=folder, jobs=1), folder
        )
