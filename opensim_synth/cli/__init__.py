"""The `opensim-synth` command: argument parsing only. Each command calls one public function."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, get_origin

from pydantic import ValidationError

import opensim_synth
from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions, MarkerOptions, flag
from opensim_synth.settings import Settings

BAD_INPUT, SYSTEM_FAULT, INTERRUPTED = 2, 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows console may lack a file name's letters
    given = _parser().parse_args(arguments)
    handler, logger = logging.StreamHandler(), logging.getLogger("opensim_synth")
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if given.quiet else logging.INFO)
    try:
        given.call(given)
    except (InputError, OSError) as error:
        print(f"opensim-synth: {error}", file=sys.stderr)
        bad_path = isinstance(
            error, FileNotFoundError | FileExistsError | NotADirectoryError | PermissionError
        )
        return BAD_INPUT if bad_path or isinstance(error, InputError) else SYSTEM_FAULT
    except KeyboardInterrupt:
        print("opensim-synth: stopped. The same command carries on from here.", file=sys.stderr)
        return INTERRUPTED
    finally:
        logger.removeHandler(handler)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="opensim-synth", description=opensim_synth.__doc__)
    parser.add_argument("--version", action="version", version=opensim_synth.__version__)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(
        name: str, call: Callable[[Any], object], summary: str, out: str = ""
    ) -> Callable[..., object]:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(call=call)
        sub.add_argument("--quiet", action="store_true", help="show only warnings and errors")
        if out:
            sub.add_argument("--out", required=True, metavar=out)
        return sub.add_argument

    jobs: dict[str, Any] = {
        "type": int,
        "metavar": "N",
        "help": "worker processes (default: by cores and free memory)",
    }
    data: dict[str, Any] = {"metavar": "DIR", "help": "use this data folder instead of the study's"}
    degrees: dict[str, Any] = {
        "type": _yes_or_no,
        "metavar": "yes|no",
        "help": "overrule a motion's inDegrees",
    }

    add = command("demo", _demo, "run a whole study on generated data", "DIR")
    add("--jobs", **jobs)

    add = command("init", _init, "write a study file for a folder of recordings", "STUDY.yaml")
    add("data", metavar="DATA_DIR")

    add = command("check", _check, "do all that a run does before it trains, and list the problems")
    add("study", metavar="STUDY.yaml")
    add("--data", **data)
    add("--jobs", **jobs)
    add("--cache", metavar="DIR", help="keep the work here for a run, as in results/cache")
    add("--quick", action="store_true", help="only read the files and setups")

    add = command("prepare", _prepare, "write each trial's angles, moments and simulated IMU signals", "DIR")
    add("study", metavar="STUDY.yaml")
    add("--data", **data)
    add("--jobs", **jobs)
    add("--cache", metavar="DIR", help="keep finished stages here (default: in the results)")

    add = command("run", _run, "run a study, from its recordings to its report", "DIR")
    add("study", metavar="STUDY.yaml")
    add("--data", **data)
    add("--test", metavar="S1,S2", help="test on these subjects instead of the study's split")
    add("--seed", type=int, metavar="N", help="use this seed instead of the study's")
    add("--jobs", **jobs)
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--cache", metavar="DIR", help="keep finished stages here (default: in the results)")

    add = command("simulate", _simulate, "compute IMU signals from a model and a motion", "IMU.csv")
    add("--model", required=True, metavar="M.osim")
    add("--motion", required=True, metavar="Q.mot")
    add("--imus", metavar="SETUP.xml", help="IMU placement (default: the model's own IMU components)")
    add("--lowpass", type=_cutoff, default=6.0, metavar="HZ|none", help="filter on the motion (default: 6)")
    add("--free-acceleration", action="store_true", help="without gravity, in the ground's axes")
    add("--in-degrees", **degrees)

    add = command(
        "convert", _convert, "write markers, motion, forces or IMUs in a plain format", "NEW.trc|.mot|.csv"
    )
    add("file", metavar="FILE")
    add("--in-degrees", **degrees)
    add(
        "--bodies",
        type=lambda text: text.split(","),
        metavar="B1,B2",
        help="the body that each force acts on",
    )
    add("--max-gap", type=float, default=0.0, metavar="S", help="fill marker gaps up to this many seconds")
    _add_options(add, MarkerOptions, ImuOptions)

    add = command("predict", _predict, "estimate joint angles from raw IMU recordings", "ANGLES.mot|.csv|DIR")
    add("estimator", metavar="ESTIMATOR", help="general, or the folder of one that a study saved")
    add(
        "imu",
        nargs="+",
        metavar="IMU.csv",
        help="one recording's files or folder; or many, if --out is a folder",
    )
    add("--format", choices=("csv", "mot", "sto"), help="of the estimates in a folder (default: csv)")
    add("--strides", metavar="FILE.csv", help="also write a table of the strides")
    add("--report", metavar="FILE.html", help="also write a page with mean curves over normal gait")
    add("--all-kinetics", action="store_true", help="give moments and forces outside walking and running too")
    add("--plot", metavar="FILE.png", help="also draw the estimates")
    add("--interval", type=float, metavar="SHARE", help="add intervals for this share of true values, as 0.9")
    add("--trust-sensors", action="store_true", help="estimate even where a sensor looks swapped or turned")
    add(
        "--mounting",
        action="extend",
        nargs="+",
        type=_pair,
        metavar="NAME=AXES",
        help="a sensor's axes that point forwards and up, as thigh_r=z,-x (default: found)",
    )
    add("--mounting-from", nargs="+", metavar="WALK.csv", help="find the mounting in this recording instead")
    add(
        "--unknown",
        choices=("neutral", "nan"),
        default="neutral",
        help="what a .mot holds where there is no estimate",
    )
    _add_options(add, ImuOptions)

    add = command("export", _export, "write an estimator's networks as ONNX", "FILE.onnx")
    add("estimator", metavar="ESTIMATOR")
    return parser


def _add_options(add: Callable[..., object], *kinds: type[Settings]) -> None:
    for name, field in {name: field for kind in kinds for name, field in kind.model_fields.items()}.items():
        how: dict[str, Any] = {"metavar": "VALUE"}
        if field.annotation is bool:
            how = {"action": "store_true", "default": None}
        elif get_origin(field.annotation) is dict:
            how = {"action": "extend", "nargs": "+", "type": _pair, "metavar": "NAME=NAME"}
        add(flag(name), dest=name, help=(field.description or "").replace("%", "%%"), **how)


def _options(given: argparse.Namespace, kind: type[Settings]) -> Any:
    values = {name: getattr(given, name) for name in kind.model_fields}
    try:
        return kind(**{k: dict(v) if isinstance(v, list) else v for k, v in values.items() if v is not None})
    except ValidationError as error:
        raise InputError(
            " ".join(f"{flag(str(e['loc'][0]))}: {e['msg']}." for e in error.errors())
        ) from error


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=NAME")
    return key, value


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("yes", "no"):
        raise argparse.ArgumentTypeError(f"'{text}' is neither yes nor no")
    return text.lower() == "yes"


def _cutoff(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is neither a frequency in Hz nor none") from None


def _demo(given: argparse.Namespace) -> None:
    opensim_synth.run_demo(given.out, jobs=given.jobs)


def _init(given: argparse.Namespace) -> None:
    opensim_synth.init_study(given.data, given.out)


def _check(given: argparse.Namespace) -> None:
    options = {name: getattr(given, name) for name in ("data", "jobs", "cache", "quick")}
    skipped = opensim_synth.check_study(given.study, **options)
    verdict = "The files and setups can be read." if given.quick else "The study can run."
    print(f"{verdict} {sum(bool(each.trial) for each in skipped) or 'No'} recordings would be skipped.")


def _prepare(given: argparse.Namespace) -> None:
    opensim_synth.prepare_study(given.study, given.out, data=given.data, jobs=given.jobs, cache=given.cache)


def _run(given: argparse.Namespace) -> None:
    options = {name: getattr(given, name) for name in ("data", "test", "seed", "jobs", "scheduler", "cache")}
    opensim_synth.run_study(given.study, given.out, **options)


def _simulate(given: argparse.Namespace) -> None:
    options = {name: getattr(given, name) for name in ("imus", "out", "free_acceleration", "in_degrees")}
    opensim_synth.simulate(given.model, given.motion, lowpass_hz=given.lowpass, **options)


def _convert(given: argparse.Namespace) -> None:
    markers, imu = _options(given, MarkerOptions), _options(given, ImuOptions)
    opensim_synth.convert(
        given.file,
        given.out,
        rate_hz=imu.rate_hz,
        markers=markers,
        imu=imu,
        in_degrees=given.in_degrees,
        bodies=given.bodies,
        max_gap_s=given.max_gap,
    )


def _predict(given: argparse.Namespace) -> None:
    how = {name: getattr(given, name) for name in ("interval", "trust_sensors", "all_kinetics")}
    how |= {"options": _options(given, ImuOptions), "mounting": dict(given.mounting or ())}
    if given.mounting_from:
        reading = {name: how[name] for name in ("options", "trust_sensors", "mounting")}
        walk = opensim_synth.predict(given.estimator, given.mounting_from, **reading)
        if not walk.mounting:
            cause = walk.why_empty() or "only a fusion estimator that is not causal finds one."
            raise InputError(f"{', '.join(given.mounting_from)}: shows no mounting, as {cause}")
        how["mounting"] = walk.mounting | how["mounting"]
    out = Path(given.out)
    many = len(given.imu) > 1 or Path(given.imu[0]).is_dir()
    if out.is_dir() or given.out.endswith(("/", os.sep)) or (many and not out.suffix):
        _predict_folder(given, how)
        return
    if given.format:
        raise InputError(f"--format is for a folder of results. {out} is written as its name says.")
    if given.strides and Path(given.strides).resolve() == out.resolve():
        raise InputError(f"{out}: is named for both the estimates and the strides. Choose two names.")
    prediction = opensim_synth.predict(given.estimator, given.imu, **how)
    prediction.save(out, unknown=given.unknown)
    extras = {"plot": prediction.plot, "strides": prediction.save_strides, "report": prediction.save_report}
    for name, write in extras.items():
        if path := getattr(given, name):
            write(path)
    if why := prediction.why_empty():
        raise InputError(f"{', '.join(given.imu)}: {why}")
    if not given.quiet:
        print(prediction.summary())


def _predict_folder(given: argparse.Namespace, how: dict[str, Any]) -> None:
    files = {name: getattr(given, name) for name in ("plot", "strides", "report", "unknown")}
    angles = f"angles.{given.format or 'csv'}"
    table = opensim_synth.predict_folder(given.estimator, given.imu, given.out, angles=angles, **files, **how)
    if failed := table["recording"][table["problem"] != ""].tolist():
        raise InputError(
            f"{len(failed)} of {len(table)} recordings have no estimate: {', '.join(failed)}. "
            f"{Path(given.out, 'recordings.csv')} says why."
        )


def _export(given: argparse.Namespace) -> None:
    opensim_synth.export_onnx(given.estimator, given.out)
