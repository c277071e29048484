"""The `opensim-synth` command: argument parsing only. Each command calls one public function."""

import argparse
import io
import logging
import sys
from collections.abc import Callable, Sequence
from typing import Any

import opensim_synth
from opensim_synth.cli import files, predict, studies, synthesise
from opensim_synth.cli.arguments import Add
from opensim_synth.cli.faults import explained, left_unchanged, outputs_there, plain_warnings


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows console may lack a file name's letters
    given = _parser().parse_args(arguments)
    given.command = (sys.argv[1:] if arguments is None else arguments)[0]
    handler, logger = logging.StreamHandler(), logging.getLogger("opensim_synth")
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if given.quiet else logging.INFO)
    earlier = outputs_there(given)
    try:
        with plain_warnings():
            given.call(given)
    except (Exception, KeyboardInterrupt) as error:
        message, status = explained(error, given)
        print(f"opensim-synth: {message}{left_unchanged(given, earlier)}", file=sys.stderr)
        return status
    finally:
        logger.removeHandler(handler)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="opensim-synth", description=opensim_synth.__doc__)
    parser.add_argument("--version", action="version", version=opensim_synth.__version__)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, call: Callable[[Any], object], summary: str, out: str = "") -> Add:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(call=call)
        sub.add_argument("--quiet", action="store_true", help="show only warnings and errors")
        if out:
            sub.add_argument("--out", required=True, metavar=out)
        return sub.add_argument

    for group in (studies, predict, files, synthesise):
        group.add_commands(command)
    return parser
