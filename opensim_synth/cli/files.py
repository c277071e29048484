"""The commands that turn one file into another."""

import argparse
from typing import Any

import opensim_synth
from opensim_synth.cli.arguments import Command, add_options, settings, stated
from opensim_synth.formats.common.options import ImuOptions, MarkerOptions
from opensim_synth.formats.common.text import check_csv_name


def add_commands(command: Command) -> None:
    """Add `simulate`, `convert` and `export`."""
    add = command("simulate", _simulate, "compute IMU signals from a model and a motion", "IMU.csv")
    add("--model", required=True, metavar="M.osim")
    add("--motion", required=True, metavar="Q.mot")
    add("--imus", metavar="SETUP.xml", help="IMU placement (default: the model's own IMU components)")
    add("--lowpass", type=_cutoff, default=6.0, metavar="HZ|none", help="filter on the motion (default: 6)")
    add("--free-acceleration", action="store_true", help="without gravity, in the ground's axes")
    add("--in-degrees", **DEGREES)

    add = command(
        "convert", _convert, "write markers, motion, forces or IMUs in a plain format", "NEW.trc|.mot|.csv"
    )
    add("file", metavar="FILE")
    add("--in-degrees", **DEGREES)
    add(
        "--bodies",
        type=lambda text: text.split(","),
        metavar="B1,B2",
        help="the body that each force acts on",
    )
    add("--max-gap", type=float, default=0.0, metavar="S", help="fill marker gaps up to this many seconds")
    add_options(add, MarkerOptions, ImuOptions)

    add = command("export", _export, "write an estimator's networks as ONNX", "FILE.onnx")
    add("estimator", metavar="ESTIMATOR")


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("yes", "no"):
        raise argparse.ArgumentTypeError(f"'{text}' is neither yes nor no")
    return text.lower() == "yes"


DEGREES: dict[str, Any] = {"type": _yes_or_no, "metavar": "yes|no", "help": "overrule a motion's inDegrees"}


def _cutoff(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is neither a frequency in Hz nor none") from None


def _simulate(given: argparse.Namespace) -> None:
    check_csv_name(given.out)
    options = {name: getattr(given, name) for name in ("imus", "out", "free_acceleration", "in_degrees")}
    opensim_synth.simulate(given.model, given.motion, lowpass_hz=given.lowpass, **options)


def _convert(given: argparse.Namespace) -> None:
    markers = settings(MarkerOptions, stated(given, MarkerOptions.model_fields))
    values = stated(given, ImuOptions.model_fields)
    if "mappings" in values:
        values["sensors"] = opensim_synth.read_sensor_mappings(values.pop("mappings")) | values["sensors"]
    imu = settings(ImuOptions, values)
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


def _export(given: argparse.Namespace) -> None:
    opensim_synth.export_onnx(given.estimator, given.out)
