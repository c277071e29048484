"""What the commands' arguments have in common."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any, Protocol, get_origin

from pydantic import ValidationError

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import flag
from opensim_synth.settings import Settings

Add = Callable[..., argparse.Action]


class Command(Protocol):
    """Adds a command, with a required `--out` if its form is given, and returns what adds its arguments."""

    def __call__(self, name: str, call: Callable[[Any], object], summary: str, out: str = "") -> Add: ...


def add_options(add: Add, *kinds: type[Settings]) -> None:
    """Add a flag for each setting."""
    for name, field in {name: field for kind in kinds for name, field in kind.model_fields.items()}.items():
        how: dict[str, Any] = {"metavar": "VALUE", "help": (field.description or "").replace("%", "%%")}
        if field.annotation is bool:
            how = {"action": "store_true", "default": None, "help": how["help"]}
        elif get_origin(field.annotation) is dict:
            how |= {"action": "extend", "nargs": "+", "type": pair, "metavar": "NAME=NAME"}
        if name == "sensors":
            how |= {"type": _pair_or_mappings, "metavar": "NAME=NAME|MAPPINGS.xml"}
            how["help"] = "new sensor names by the file's, such as 00B42D4B=pelvis, or OpenSense's mappings"
        add(flag(name), dest=name, **how)


def stated(given: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return the settings that flags state. A file among the `sensors` becomes `mappings`."""
    values = {name: value for name in names if (value := getattr(given, name)) is not None}
    if files := [each for each in values.get("sensors", ()) if isinstance(each, str)]:
        if len(files) > 1:
            raise InputError(f"--sensors names both {files[0]} and {files[1]}. Give one file of mappings.")
        values["mappings"] = files[0]
        values["sensors"] = [each for each in values["sensors"] if each not in files]
    return {name: dict(value) if isinstance(value, list) else value for name, value in values.items()}


def settings(kind: type[Settings], values: dict[str, Any]) -> Any:
    """Return a group of settings, or say which flag is wrong."""
    try:
        return kind(**values)
    except ValidationError as error:
        raise InputError(
            " ".join(f"{flag(str(e['loc'][0]))}: {e['msg']}." for e in error.errors())
        ) from error


def pair(text: str) -> tuple[str, str]:
    """Split `NAME=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=NAME")
    return key, value


def is_xml(text: str) -> bool:
    """Tell whether an argument names an XML file."""
    return text.lower().endswith(".xml")


def _pair_or_mappings(text: str) -> tuple[str, str] | str:
    if not is_xml(text) and "=" not in text:
        raise argparse.ArgumentTypeError(f"'{text}' is neither of the form NAME=NAME nor an .xml file")
    return text if is_xml(text) else pair(text)
