"""What can be found wrong with an experiment before anything is trained."""

from pathlib import Path

import numpy as np

from opensim_synth.dataset.layout import sensor_for
from opensim_synth.dataset.variables import KINETICS, expand_variables, is_own_angle
from opensim_synth.errors import InputError, noting, require_extra, suggest
from opensim_synth.estimators.fusion.estimator import load_fusion
from opensim_synth.estimators.fusion.training.examples import CROP_STEPS
from opensim_synth.estimators.strides.parts import plan_parts
from opensim_synth.estimators.unused_keys import stated, unused_keys, warn_of_unused
from opensim_synth.evaluate.splits import folds
from opensim_synth.imu.setup import read_imu_setup
from opensim_synth.inertial.legs import SEGMENTS, SENSORS
from opensim_synth.settings import overlay
from opensim_synth.study.experiment.plan import resolve_sets
from opensim_synth.study.experiment.settings import Experiment, StudyNetwork
from opensim_synth.study.files.patterns import SubjectFiles, matches


def sensor_problems(experiment: Experiment, setup: Path, recorded: list[str]) -> list[str]:
    """Name the input sensors that the placement `setup` or the recordings lack."""
    placed = [sensor.name for sensor in read_imu_setup(setup)]
    problems = []
    choices = [overlay(experiment.inputs, network.inputs) for network in experiment.networks]
    others = (*experiment.sweeps.sensors, *experiment.sensor_choices(experiment.inputs))
    choices += [experiment.inputs.model_copy(update={"sensors": roles}) for roles in others]
    for inputs in choices:
        for role, side in ((role, side) for role in inputs.sensors for side in inputs.sides):
            try:
                sensor = sensor_for(role, side, placed)
            except InputError as error:
                problems.append(f"{setup}: {error}")
                continue
            if recorded and sensor not in recorded:
                problems.append(
                    f"No IMU file has the sensor '{sensor}'; they have {', '.join(recorded)}. Rename one "
                    "under `data: imu_options: sensors:`, or change `inputs: sensors:` or `inputs: sides:`."
                )
    return problems


def experiment_problems(
    experiment: Experiment, subjects: list[SubjectFiles], *, motion_only: list[str], measured: bool
) -> list[str]:
    """Say what keeps these subjects from being split, or the networks from being trained."""
    problems: list[str] = []
    if untestable := [name for name in experiment.split.test if name in motion_only]:
        problems.append(
            f"split: {', '.join(untestable)} gives motion only. Set that archive's `use: subjects`."
        )
    elif subjects:
        with noting(problems):
            own = [subject.name for subject in subjects]
            plan = folds(own + motion_only, experiment.split, np.random.default_rng(0), testable=own)
            fewest = min(len(fold.train) for fold in plan) - len(motion_only)
            for name, counts in (
                ("sweeps: training_subjects", experiment.sweeps.training_subjects),
                ("how_many_people", experiment.how_many_people),
            ):
                if isinstance(counts, tuple) and max(counts, default=0) > fewest:
                    problems.append(f"{name} can be at most {fewest} with this split.")
        names = {trial.name for subject in subjects for trial in subject.trials}
        for use, patterns in experiment.trials:
            if not any(matches(name, patterns) for name in names):
                problems.append(f"trials: no trial fits `{use}`. {suggest(patterns[0], sorted(names))}")
    for network in experiment.networks:
        if calibrated := network.is_calibrated(experiment.inputs):
            problems += _calibrated_problems(experiment, network)
        for sensors in () if calibrated else experiment.all_sensors(network):
            with noting(problems):
                plan_parts(network, sensors, expand_variables(experiment.outputs), experiment.preprocessing)
        if overlay(experiment.training, network.training).patience and not experiment.split.validation:
            problems.append("training: `patience` needs validation subjects. Set `split: validation:`.")
        if network.search:
            with noting(problems):
                require_extra("optuna", extra="tuning", purpose="Hyperparameter search")
        for path in (network.model_file, network.weights_file):
            if path and not path.exists():
                problems.append(f"{path}: does not exist. Paths start from the study file.")
    on_strides = not all(network.is_calibrated(experiment.inputs) for network in experiment.networks)
    if on_strides and set(expand_variables(experiment.outputs)) & set(KINETICS):
        for chosen in resolve_sets(experiment, measured=measured):
            recipes = chosen.synthesis.recipes if chosen.synthesis else ()
            masked = all(recipe.alters_motion and not recipe.derive_kinetics for recipe in recipes)
            if masked and not (chosen.measured or chosen.simulated or chosen.optimal_control_ratio):
                problems.append(
                    f"The set '{chosen.name}' has no moments or forces, since all its recipes alter the "
                    "motion. Add a recipe that does not, or set `derive_kinetics: true`."
                )
    if any(training_set.optimal_control_ratio for training_set in experiment.training_sets):
        with noting(problems):
            require_extra("casadi", extra="optimal-control", purpose="Synthesis by optimal control")
    return problems


def _calibrated_problems(experiment: Experiment, network: StudyNetwork) -> list[str]:
    problems, start = [], f"networks: the {network.kind} network '{network.label}'"
    if network.kind != "fusion":
        start, sized = f"{start}, on calibrated inputs,", network.on_inputs(experiment.inputs)[0]
        if sized.pseudo_calibration:
            problems.append(f"{start} finds its own zeros. Remove `pseudo_calibration`.")
        if "points" not in unused_keys(sized, calibrated=True) and sized.points > CROP_STEPS:
            problems.append(f"{start} sees at most {CROP_STEPS} time points at once. Set fewer `points`.")
    for roles in experiment.all_sensors(network):
        if unknown := [role for role in roles if role not in (*SEGMENTS, *SENSORS)]:
            problems.append(f"{start} cannot use {', '.join(unknown)}. Choose among {', '.join(SEGMENTS)}.")
    if own := list(filter(is_own_angle, expand_variables(experiment.outputs))):
        problems.append(
            f"{start} estimates the legs only. For {', '.join(own)}, choose a network on strides, such as "
            "mixer."
        )
    if network.search or overlay(experiment.training, network.training).patience:
        problems.append(f"{start} has no search and no early stopping. Remove `search` and `patience`.")
    if any(training_set.optimal_control_ratio for training_set in experiment.training_sets):
        problems.append(f"{start} does not train on strides from optimal control. Use a network on strides.")
    if network.start_from:
        with noting(problems):
            lacking = set(expand_variables(experiment.outputs)) - set(load_fusion(network.start_from).labels)
            if lacking:
                problems.append(
                    f"{start} starts from one without {', '.join(sorted(lacking))}. Leave those out."
                )
    return problems


def warn_of_unused_keys(experiment: Experiment) -> None:
    """Name each key that has no effect on a network, or that no network of the study has a use for."""
    for network in experiment.networks:
        calibrated = network.is_calibrated(experiment.inputs)
        unused = unused_keys(network, causal=experiment.preprocessing.causal, calibrated=calibrated)
        unused |= {"mirror", "align"} if calibrated else set()
        keys = stated(network.plain, network.training, network.inputs, experiment.training, experiment.inputs)
        keys |= set(network.search.space if network.search else ())
        warn_of_unused(
            keys & unused, f"the {network.kind} network" + f" '{network.name}'" * bool(network.name)
        )
    keys = stated(
        experiment.synthesis, *(each.synthesis for each in experiment.training_sets if each.synthesis)
    )
    on_clips = [network.is_calibrated(experiment.inputs) for network in experiment.networks]
    if all(on_clips):
        keys = {f"synthesis: {key}" for key in keys - {"clips"}}
        warn_of_unused(
            keys | ({"screen_outliers"} if experiment.screen_outliers else set()), "calibrated inputs"
        )
    elif not any(on_clips):
        warn_of_unused({f"synthesis: {key}" for key in keys & {"clips"}}, "networks on strides")
