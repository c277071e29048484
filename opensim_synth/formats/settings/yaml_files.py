"""Reading settings from YAML. The field decides what a value means, so `007` and `no` can be names."""

import re
import types
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Annotated, Any, Literal, TypeVar

import yaml
from pydantic import BaseModel, JsonValue, ValidationError

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.text import is_number, read_text, shown
from opensim_synth.storage import PathLike

S = TypeVar("S", bound=BaseModel)
Place = tuple[str | int, ...]

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NULLS = ("", "~", "null")


def read_settings(path: PathLike, cls: type[S]) -> S:
    """Read a YAML file into settings. One `InputError` lists every problem, each with its line and key.

    Keys and choices ignore letter case. A key without a value keeps its default.
    """
    reader = _Reader(path)
    root = _compose(path, read_text(path).replace("\xa0", " "))
    if not isinstance(root, yaml.MappingNode | None):
        raise InputError(f"{path}: should hold lines of the form `key: value`, with a space after the colon.")
    given = {} if root is None else reader.value(root, cls, ())
    try:
        return cls.model_validate(given)
    except ValidationError:
        problems = []
    for mapping, key, problem in reader.unknown:
        del mapping[key]  # an unknown key would hide its neighbours' problems
        problems.append(problem)
    try:
        cls.model_validate(given)
    except ValidationError as error:
        problems += [reader.describe(detail) for detail in error.errors()]
    raise InputError("\n".join(list(dict.fromkeys(problems))[:50]))


def _compose(path: PathLike, text: str) -> yaml.Node | None:
    try:
        depth = 0
        for count, event in enumerate(yaml.parse(text, Loader=yaml.BaseLoader)):
            place = f"{path}, line {event.start_mark.line + 1 if event.start_mark else 1}"
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if tag := getattr(event, "tag", None):
                raise InputError(f"{place}: YAML tags such as {shown(tag)} are not read. Remove the tag.")
            _check_size(place, depth, count)
        return yaml.compose(text, Loader=yaml.BaseLoader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None) or str(error)
        remedy = "Check the indentation, quotes and brackets."
        if "escape" in cause:
            remedy = "Write Windows paths with / or in 'single quotes'."
        elif "'\\t'" in cause:
            remedy = "Use spaces, not tabs."
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{line}: is not valid YAML ({cause.splitlines()[0]}). {remedy}") from error


def _check_size(place: str, depth: int, count: int) -> None:
    if depth > limits.MAX_NESTING or count > limits.MAX_YAML_VALUES:
        raise InputError(
            f"{place}: is past the limit of {limits.MAX_NESTING} levels of nesting or "
            f"{limits.MAX_YAML_VALUES:,} values, counting aliases (*name) in full. Simplify the file."
        )


def _alternatives(annotation: Any) -> list[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [kind for argument in arguments for kind in _alternatives(argument)]
    return [Any if annotation is JsonValue else annotation]


def _of_kind(kinds: list[Any], *bases: type) -> list[Any]:
    classes = [(kind, typing.get_origin(kind) or kind) for kind in kinds]
    return [kind for kind, cls in classes if isinstance(cls, type) and issubclass(cls, bases)]


def _item_kind(kinds: list[Any], index: int) -> Any:
    sequences = [kind for kind in _of_kind(kinds, Sequence, set, frozenset) if kind is not str]
    arguments = [a for a in typing.get_args(sequences[0]) if a is not ...] if sequences else []
    return arguments[min(index, len(arguments) - 1)] if arguments else Any


def _scalar(text: str, plain: bool, kinds: list[Any]) -> Any:
    word = text.strip().lower()
    choices = [c for kind in kinds if typing.get_origin(kind) is Literal for c in typing.get_args(kind)]
    for choice in choices:
        if str(choice).lower() == word:
            return choice
    textual, anything = bool(_of_kind(kinds, str, PurePath)), Any in kinds
    if plain and (word in _NULLS or (word == "none" and type(None) in kinds and not textual)):
        return None
    switch = bool in kinds or bool(_of_kind(kinds, BaseModel))  # a group of settings can be turned on or off
    if word in _FLAGS and (
        (switch and (plain or not textual)) or (plain and anything and word in ("true", "false"))
    ):
        return _FLAGS[word]
    numeric = int in kinds or float in kinds or anything
    if plain and numeric and is_number(word) and len(word) < 100 and not re.search(r"[1-9]\d*,\d{3}$", word):
        return int(word) if word.lstrip("+-").isdigit() else float(word.replace(",", "."))
    if not (textual or numeric or "," in text) and _item_kind(kinds, 0) is not Any:
        return [_scalar(text, plain, _alternatives(_item_kind(kinds, 0)))]
    return text


@dataclass
class _Reader:
    """Turns YAML nodes into the plain values that their fields expect, and remembers their lines."""

    path: PathLike
    lines: dict[Place, int] = field(default_factory=dict)
    unknown: list[tuple[dict[str, Any], str, str]] = field(default_factory=list)
    count: int = 0

    def value(self, node: yaml.Node, annotation: Any, place: Place) -> Any:
        self._visit(node, len(place))
        self.lines.setdefault(place, node.start_mark.line + 1)
        kinds = _alternatives(annotation)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, kinds, place)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, _item_kind(kinds, i), (*place, i)) for i, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        return _scalar(node.value, node.style is None, kinds)

    def _visit(self, node: yaml.Node, depth: int) -> None:
        self.count += 1
        _check_size(self._at(node), depth, self.count)

    def _at(self, node: yaml.Node) -> str:
        return f"{self.path}, line {node.start_mark.line + 1}"

    def _entries(self, node: yaml.Node, fold: bool, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """Return a mapping's key and value nodes by key, including those merged in with `<<`."""
        if not isinstance(node, yaml.MappingNode):
            raise InputError(f"{self._at(node)}: `<<` can only merge a group of keys.")
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key_node, item in node.value:
            self._visit(key_node, depth)
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{self._at(key_node)}: a key must be a plain word.")
            key = key_node.value.strip().lower() if fold else key_node.value.strip()
            if key == "<<":
                merged |= self._entries(item, fold, depth + 1)
            elif key in own:
                first = own[key][0].start_mark.line + 1
                raise InputError(f"{self._at(key_node)}: {shown(key)} is also on line {first}. Remove one.")
            else:
                own[key] = key_node, item
        return merged | own

    def _mapping(self, node: yaml.Node, kinds: list[Any], place: Place) -> dict[str, Any]:
        if not _of_kind(kinds, Mapping, BaseModel):  # one group where a list of them may stand
            kinds = _alternatives(_item_kind(kinds, 0))
        mappings = _of_kind(kinds, Mapping)
        models = [] if mappings else _of_kind(kinds, BaseModel)
        fields = {name: info for model in models for name, info in model.model_fields.items()}
        key_kind, other = (typing.get_args(mappings[0]) if mappings else ()) or (str, Any)
        result: dict[str, Any] = {}
        for key, (key_node, item) in self._entries(node, bool(models), len(place)).items():
            if typing.get_origin(key_kind) is Literal:
                key = str(_scalar(key, False, [key_kind]))
            self.lines[(*place, key)] = key_node.start_mark.line + 1
            empty = item.value == "" and getattr(item, "style", None) is None
            if empty and key in fields and fields[key].default is not None:
                continue
            result[key] = self.value(item, fields[key].annotation if key in fields else other, (*place, key))
            if models and key not in fields:
                hint = suggest(key[:100], fields) if len(self.unknown) < 50 else ""
                self.unknown.append((result, key, f"{self._at(key_node)}: unknown key {shown(key)}. {hint}"))
        return result

    def describe(self, detail: Mapping[str, Any]) -> str:
        """Word one of pydantic's errors."""
        place: Place = ()
        for step in detail["loc"]:  # the names of union members are among the steps
            if (*place, step) in self.lines:
                place = (*place, step)
        message, given = detail["msg"].removeprefix("Value error, "), detail["input"]
        if detail["type"] == "missing":
            message = f"the key '{detail['loc'][-1]}' is missing. Add it."
        elif detail["type"] == "literal_error" and isinstance(given, str):
            message = f"{shown(given)} is not a choice. " + suggest(
                given[:100], re.findall("'(.*?)'", message)
            )
        elif detail["type"] in ("model_type", "dict_type"):
            message = "needs indented lines of the form `key: value` below it."
        elif detail["type"] != "value_error" and isinstance(given, str | int | float):
            message = f"{message}, but it is {shown(str(given))}."
        key = ".".join(str(step) for step in place)
        return f"{self.path}, line {self.lines.get(place, 1)}: {key}{': ' if key else ''}{message}"
