"""The `synthesise` command."""

import argparse

import opensim_synth
from opensim_synth.cli.arguments import Command, pair
from opensim_synth.cli.files import DEGREES

_ANIMATION_OPTIONS = ("frame_rate_hz", "up_axis", "joints", "bodies")


def add_commands(command: Command) -> None:
    """Add `synthesise`."""
    add = command("synthesise", _synthesise, "make training data from any model and its motions", "SET.npz")
    many = {"action": "extend", "nargs": "+"}
    add("--model", required=True, metavar="M.osim")
    add("--motion", required=True, metavar="Q", help="MOT, STO, BVH or AMC files, or folders of them", **many)
    add("--on", metavar="BODY", help="bodies or IMUs (default: all IMUs of --imus or of the model)", **many)
    add("--copies", type=int, metavar="N", help="of each window (default: 20)")
    add("--window", type=float, dest="window_s", metavar="S", help="seconds in a window (default: 2)")
    add("--rate", type=float, dest="rate_hz", metavar="HZ", help="of the windows (default: 100)")
    add("--labels", metavar="COORDINATE", help="names or patterns (default: the free angles)", **many)
    add("--seed", type=int, metavar="N", help="default: 0")
    add("--setup", metavar="SYNTHESIS.xml", help="every other choice, as in setups/synthesis.xml")
    add("--imus", metavar="SETUP.xml", help="the sensors' usual poses, as in setups/imus.xml")
    add("--in-degrees", **DEGREES)
    add("--frame-rate", type=float, dest="frame_rate_hz", metavar="HZ", help="of BVH and AMC files")
    add("--up-axis", metavar="x|y|z", help="of BVH and AMC files (default: found from the body)")
    add("--joints", type=pair, metavar="SEGMENT=NAME", help="their joints, as thigh_r=Bone12", **many)
    add("--bodies", type=pair, metavar="SEGMENT=NAME", help="the model's bodies to fit to those", **many)


def _synthesise(given: argparse.Namespace) -> None:
    names = ("on", "copies", "window_s", "rate_hz", "labels", "seed", "setup", "imus", "in_degrees", "out")
    stated = {name: value for name in _ANIMATION_OPTIONS if (value := getattr(given, name)) is not None}
    opensim_synth.synthesise(
        given.model,
        given.motion,
        animations={
            name: dict(value) if isinstance(value, list) else value for name, value in stated.items()
        },
        **{name: getattr(given, name) for name in names},
    )
