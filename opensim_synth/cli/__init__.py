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
from opensim_synth.errors import InputError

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
