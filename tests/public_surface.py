"""List what users' programs may rely on. Run it to record a release: python tests/public_surface.py"""

import argparse
import inspect
import runpy
import typing
from pathlib import Path

import opensim_synth
from opensim_synth.cli import _parser
from opensim_synth.settings import Settings

is_public = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "make_reference.py"))["is_public"]


def public_surface():
    """Yield a line for each name, argument with its position, study key and command-line flag."""
    for name in opensim_synth.__all__:
        item = getattr(opensim_synth, name)
        yield name
        if inspect.isclass(item) and issubclass(item, Settings):
            yield from _keys(name, item)
        elif inspect.isclass(item):
            own = [base for base in item.__mro__[::-1] if base.__module__.startswith("opensim_synth")]
            for member, value in {name: each for base in own for name, each in vars(base).items()}.items():
                if inspect.isfunction(value) and is_public(item, member):
                    yield from _arguments(f"{name}.{member}", value)
                elif isinstance(value, property | item):
                    yield f"{name}.{member}"
        else:
            yield from _arguments(name, item)
    commands = next(a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            yield f"opensim-synth {command} {(action.option_strings or [action.metavar])[-1]}"


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({'*' if parameter.kind == parameter.KEYWORD_ONLY else place}: {parameter.name})"


def _keys(path, annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Settings):
        for key, field in annotation.model_fields.items():
            yield f"{path}.{key}"
            yield from _keys(f"{path}.{key}", field.annotation)
    for argument in typing.get_args(annotation):
        yield from _keys(path, argument)


if __name__ == "__main__":
    lines = "".join(f"{line}\n" for line in sorted(set(public_surface())))
    (Path(__file__).parent / "fixtures" / "public_surface.txt").write_text(lines, encoding="utf-8")
