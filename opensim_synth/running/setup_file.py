"""Reading and writing `<PredictSetup>`, of which setups/predict.xml is the commented example."""

import os
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from opensim_synth.errors import InputError
from opensim_synth.estimators.folder import GENERAL
from opensim_synth.formats.settings.xml_files import (
    check_attributes,
    check_tags,
    flag_of,
    numbers_of,
    path_from,
    place_of,
    text_of,
)
from opensim_synth.resources import setup_file
from opensim_synth.running.setup import EXTRAS, INPUTS, MANY_FILES, PredictSetup, checked
from opensim_synth.storage import PathLike, check_version

ROOT, FORMAT_VERSION = "PredictSetup", 1
_NUMBERS = {"rate_hz": 1, "height_m": 1, "mass_kg": 1, "interval": 1, "time_range_s": 2, "pose_range_s": 2}
_MEMBERS = {"sensors": "sensor", "mounting": "sensor", "columns": "column", "pose_angles_deg": "angle"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_options(root: Element, path: PathLike) -> dict[str, Any]:
    """Return the options that a setup states. Its `EXTRAS` are as written, and other paths start from it."""
    check_attributes(root, ["version"])
    check_version(path, root.get("version", 1), newest=FORMAT_VERSION, kind="a setup of predict")
    check_tags(root, PredictSetup.model_fields)
    if stray := _loose_text(root):
        raise InputError(
            f"{place_of(root)}: '{stray[:60]}' stands between the tags. Put it in one, or remove it."
        )
    stated = {element.tag: element for element in root if len(element) or text_of(element) or element.attrib}
    values = {name: _value(element, path) for name, element in stated.items()}
    return checked(values, lambda name: f"{place_of(stated[name])}: <{name}>")


def _loose_text(element: Element) -> str:
    return " ".join([element.text or "", *(child.tail or "" for child in element)]).strip()


def _value(element: Element, path: PathLike) -> Any:
    name, text = element.tag, text_of(element)
    check_attributes(element, ())
    if name in _MEMBERS:
        return _members(element)
    check_tags(element, (), repeatable=["file"] * (name in MANY_FILES))
    if name in MANY_FILES:
        if len(element) and _loose_text(element):
            raise InputError(f"{place_of(element)}: <{name}> mixes text and tags. Put each path in a <file>.")
        return [path_from(each, path) for each in map(text_of, list(element) or [element]) if each]
    if name in _NUMBERS:
        numbers = numbers_of(element, _NUMBERS[name]).tolist()
        return numbers if len(numbers) > 1 else numbers[0]
    if PredictSetup.model_fields[name].annotation is bool:
        return flag_of(element)
    if name == "estimator" and text.lower() == GENERAL:
        return GENERAL
    if name in (*INPUTS, "estimator", "out"):
        return f"{path_from(text, path)}{os.sep * text.endswith(('/', chr(92)))}"
    return text if name in EXTRAS else text.lower()


def _members(element: Element) -> dict[str, Any]:
    tag = _MEMBERS[element.tag]
    found: dict[str, Any] = {}
    form = f'<{tag} name="NAME">VALUE</{tag}>'
    check_tags(element, (), repeatable=[tag])
    if _loose_text(element):
        raise InputError(f"{place_of(element)}: <{element.tag}> holds plain text. Write each as {form}.")
    for member in element:
        check_attributes(member, ["name"])
        check_tags(member, ())
        name = member.get("name", "")
        if not name or not (text_of(member) or element.tag == "sensors"):
            raise InputError(f"{place_of(member)}: lacks its name or its value. Write it as {form}.")
        if name.lower() in map(str.lower, found):
            raise InputError(f"{place_of(member)}: '{name}' is given twice in <{element.tag}>. Remove one.")
        found[name] = float(numbers_of(member, 1)[0]) if tag == "angle" else text_of(member)
    return found


def setup_text(setup: PredictSetup, folder: Path) -> str:
    """Return the commented example with a setup's values, for a file in `folder`."""

    def filled(line: re.Match[str]) -> str:
        return f"\t<{line[1]}>{_content(setup, line[1], folder)}</{line[1]}>"

    return re.sub(r"(?m)^\t<(\w+)>.*</\1>$", filled, setup_file("predict.xml").read_text(encoding="utf-8"))


def _content(setup: PredictSetup, name: str, folder: Path) -> str:
    value, lines = getattr(setup, name), []
    is_path = name in (*INPUTS, "out") or (name in EXTRAS and not setup.to_folder)
    if is_path or (name == "estimator" and (value != GENERAL or Path(value).is_dir())):
        paths = [_escaped(_relative(path, folder)) for path in setup.paths(name)]
        if len(paths) < 2:
            return "".join(paths) + "/" * (name == "out" and setup.to_folder)
        lines = [f"<file>{path}</file>" for path in paths]
    elif isinstance(value, dict):
        tag = _MEMBERS[name]
        lines = [
            f'<{tag} name="{_escaped(key)}">{_escaped(str(each))}</{tag}>' for key, each in value.items()
        ]
    elif isinstance(value, tuple):
        return " ".join(map(repr, value))
    elif value is not None:
        return str(value).lower() if isinstance(value, bool) else _escaped(str(value))
    return "".join(f"\n\t\t{line}" for line in lines) + "\n\t" * bool(lines)


def _relative(path: str, folder: Path) -> str:
    """Return a path from a folder, so that both can be moved together, unless they share only the root."""
    target, start = Path(path), folder.resolve()
    target = target.resolve() if target.is_dir() else target.parent.resolve() / target.name
    text = target.as_posix()
    if target.parts[:2] == start.parts[:2]:
        text = Path(os.path.relpath(target, start)).as_posix()
    if text != text.rstrip() or text.endswith('"'):
        text += "/."  # reading trims these
    return f"./{text}" if text.lower() == GENERAL or text != text.lstrip().lstrip('"') else text


def _escaped(text: str) -> str:
    if _NOT_IN_XML.search(text):
        raise InputError(f"{text!a} has a character that the run's XML setup cannot hold. Rename it.")
    return "".join(
        escape(each, {'"': "&quot;"}) if each.isprintable() else f"&#{ord(each)};" for each in text
    )
