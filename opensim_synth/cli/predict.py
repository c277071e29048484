"""The commands `summarise` and `predict`, whose flags are the tags of setups/predict.xml and overrule it."""

import argparse
import re
from pathlib import Path
from typing import Any

import opensim_synth
from opensim_synth.cli.arguments import Command, add_options, is_xml, pair, stated
from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions, flag
from opensim_synth.formats.common.text import is_number, parse_number
from opensim_synth.running.setup import PredictSetup

_FLAGS = {
    "height_m": "--height",
    "mass_kg": "--mass",
    "pose_angles_deg": "--pose-angles",
    "pose_range_s": "--pose",
    "time_range_s": "--time-range",
    "mappings": "--sensors",
}


def add_commands(command: Command) -> None:
    """Add `predict` and `summarise`."""
    _add_predict(command)
    add = command("summarise", _summarise, "make tables and a page of visits from predict's results", "DIR")
    add("results", metavar="RESULTS", help="what predict wrote from a folder of {subject}/{visit}/{trial}")
    add("--groups", metavar="GROUPS.csv", help="a table with the columns subject and group")
    add("--visits", nargs="+", metavar="VISIT", help="their order, if that of their names is wrong")


def _summarise(given: argparse.Namespace) -> None:
    opensim_synth.summarise(given.results, given.out, groups=given.groups, visits=given.visits or ())


def _add_predict(command: Command) -> None:
    add = command("predict", _predict, "estimate joint angles from raw IMU recordings")
    # Either may come from a setup. With nargs of ? and *, argparse would allow no flag between them.
    add(
        "estimator", metavar="ESTIMATOR", help="general, or the folder of one that a study saved"
    ).required = False
    recordings = "one recording's files or folder; or many, if --out is a folder"
    add("imu", nargs="+", metavar="IMU.csv", help=recordings).required = False
    add(
        "--out",
        metavar="ANGLES.mot|.csv|DIR",
        help="the estimates; the setup that repeats the run goes beside them",
    )
    add(
        "--setup",
        action="extend",
        nargs="+",
        default=[],
        metavar="PREDICT.xml",
        help="all of these options in a file, or OpenSense's placer and IK setups; flags overrule them",
    )
    add("--model", metavar="M.osim", help="write the motion in this model's coordinates (or none)")
    add(
        "--mass",
        dest="mass_kg",
        type=_number,
        metavar="KG",
        help="add the loads, for OpenSim's inverse dynamics",
    )
    add(
        "--height",
        dest="height_m",
        type=_number,
        metavar="M",
        help="sets the segments' lengths, and scales --model",
    )
    add(
        "--pose",
        metavar="FILE|START:END",
        help="a still pose: a recording of it, its seconds in this one, or none",
    )
    pairs: dict[str, Any] = {"action": "extend", "nargs": "+"}
    add(
        "--pose-angles",
        dest="pose_angles_deg",
        type=_angle,
        metavar="NAME=DEG",
        help="the joints' angles in the pose, as knee_flexion_r=12 (default: 0)",
        **pairs,
    )
    add("--time-range", dest="time_range_s", type=_span, metavar="START:END", help="write only these seconds")
    add("--format", choices=("csv", "mot", "sto"), help="in a folder (default: csv, or mot on a model)")
    add("--strides", metavar="FILE.csv", help="also write a table of the strides")
    add("--activities", metavar="FILE.csv", help="also write the stretches of walking, stairs, sitting, ...")
    add("--repetitions", metavar="FILE.csv", help="also write each rise from a chair, squat, jump, ...")
    add("--report", metavar="FILE.html", help="also write a page on the gait, the turns and the repetitions")
    add("--plot", metavar="FILE.png", help="also draw the estimates")
    add(
        "--plot-outputs", metavar="NAME,NAME", help="what it shows, as knee,forces or all (default: flexions)"
    )
    add("--jobs", type=int, metavar="N", help="a folder's recordings at a time (default: one for each core)")
    add("--verbose", action="store_true", help="also print the error of each output and of each zero")
    add("--orientations", metavar="FILE.sto", help="also write the sensors' orientations, for OpenSense")
    add("--interval", type=float, metavar="SHARE", help="add intervals for this share of true values, as 0.9")
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--all-kinetics", help="give moments and forces outside walking and running too", **switch)
    add("--trust-sensors", help="estimate even where a sensor looks swapped or turned", **switch)
    add(
        "--mounting",
        type=pair,
        metavar="NAME=AXES",
        help="a sensor's axes that point forwards and up, as thigh_r=z,-x (default: found)",
        **pairs,
    )
    add("--mounting-from", nargs="+", metavar="WALK.csv", help="find the mounting in this recording instead")
    add(
        "--share-mounting",
        action=argparse.BooleanOptionalAction,
        help="among the recordings in each folder, as those of one visit (default: yes)",
    )
    add("--unknown", choices=("neutral", "nan"), help="what a .mot holds where there is no estimate")
    add_options(add, ImuOptions)
    for name, field in PredictSetup.model_fields.items():
        if field.annotation is bool and name not in ("pose_at_start", "share_mounting"):
            add(
                f"--no-{flag(name)[2:]}",
                dest=name,
                action="store_false",
                default=None,
                help=argparse.SUPPRESS,
            )


def _number(text: str) -> float:
    if not is_number(text.strip().replace("−", "-")):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number; leave out any unit")
    return parse_number(text) or 0.0


def _angle(text: str) -> tuple[str, float]:
    name, equals, degrees = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=DEG")
    return name.strip(), _number(degrees.rstrip("°"))


def _span(text: str) -> tuple[float, float]:
    start, colon, end = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form START:END, in seconds")
    return _number(start) if start else -float("inf"), _number(end) if end else float("inf")


def _pose(text: str) -> str | tuple[float, float]:
    """Return a path, or the seconds of `START:END`. A drive's letter is no number."""
    if Path(text).exists() or not re.fullmatch(
        r"[-+−\d.,eE ]*\d[-+−\d.,eE ]*:[-+−\d.,eE ]*|:[-+−\d.,eE ]+", text
    ):
        return text
    try:
        return _span(text)
    except argparse.ArgumentTypeError as error:
        raise InputError(f"--pose {text}: {error}. Give a file, or seconds such as 0.5:2.") from error


def _predict(given: argparse.Namespace) -> None:
    from opensim_synth.running.run import run_as_spelt

    # A list of setups takes in whatever follows it.
    setups = [path for at, path in enumerate(given.setup) if not at or is_xml(path)]
    words = [
        *filter(None, [given.estimator]),
        *(given.imu or ()),
        *(p for p in given.setup if p not in setups),
    ]
    paths = {
        "estimator": next(iter(words), None),
        "imu": words[1:] or None,
        "mounting_from": given.mounting_from,
    }
    options = stated(given, (PredictSetup.model_fields.keys() & vars(given).keys()) - paths.keys()) | paths
    angles = [name.lower() for name, _ in given.pose_angles_deg or ()]
    if twice := [name for name in angles if angles.count(name) > 1]:
        raise InputError(f"--pose-angles gives {twice[0]} twice. Remove one.")
    if given.pose:
        options["pose"] = _pose(given.pose)
    for name in ("pose", "model"):
        if (getattr(given, name) or "").lower() == "none":
            options[name] = ""
    run = run_as_spelt(setups, options, lambda name: _FLAGS.get(name, flag(name)))
    if run.problem:
        raise InputError(run.problem)
    if not given.quiet and (summary := run.summary(errors=given.verbose)):
        print(summary + "\n--verbose adds the expected errors." * (not given.verbose))
