"""Reading XML setups safely, in any encoding, with line numbers for messages."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.text import parse_number, read_text, shown
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike


class _Located(Element):
    """An element that knows its file and line."""

    place = ""


def place_of(element: Element) -> str:
    """Return `file, line N` for an element from `read_xml`, to start a message with."""
    return getattr(element, "place", "") or f"<{element.tag}>"


def read_xml(path: PathLike) -> Element:
    """Return the root of an XML file, without comments. Entities and very deep nesting are refused.

    Like OpenSim, and unlike strict parsers, this accepts `::` in tags and `--` in comments.
    """
    text = read_text(path, max_bytes=limits.MAX_XML_BYTES)
    text = re.sub(r"<!--.*?(?:-->|\Z)", lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL)
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text, flags=re.IGNORECASE).replace("\xa0", " ")
    builder, parser = TreeBuilder(element_factory=_Located), expat.ParserCreate()
    depth = count = 0

    def refuse(cause: str) -> InputError:
        return InputError(f"{path}, line {parser.CurrentLineNumber}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > limits.MAX_NESTING or count > limits.MAX_XML_ELEMENTS:
            raise refuse(
                f"is past the limit of {limits.MAX_NESTING} levels of nesting or "
                f"{limits.MAX_XML_ELEMENTS:,} tags. Check that it is the right file."
            )
        element = builder.start(tag, {name: value.strip() for name, value in attributes.items()})
        assert isinstance(element, _Located)
        element.place = f"{path}, line {parser.CurrentLineNumber}"

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def doctype(_name: str, system: str | None, _public: str | None, internal: bool) -> None:
        if internal or system:
            raise refuse("has a DOCTYPE that can define entities, which are not read. Remove the DOCTYPE.")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: is not well-formed XML ({expat.ErrorString(error.code)}). Check "
            "that the file is whole, that tags close in the same spelling, and that & is written as &amp;."
        ) from error
    return builder.close()


def check_tags(parent: Element, known: Iterable[str], *, repeatable: Iterable[str] = ()) -> None:
    """Respell miscased children of `parent` in place. Refuse unknown ones, and repeats not `repeatable`."""
    many = set(repeatable)
    spelling = {tag.lower(): tag for tag in (*known, *sorted(many))}
    problems, seen = [], set()
    for child in parent:
        tag = spelling.get(child.tag.lower())
        if tag is None:
            hint = suggest(child.tag[:100], spelling.values())
            problems.append(f"{place_of(child)}: unknown tag <{child.tag}> in <{parent.tag}>. {hint}")
        elif tag in seen and tag not in many:
            problems.append(f"{place_of(child)}: <{tag}> is given twice in <{parent.tag}>. Remove one.")
        else:
            child.tag = tag
            seen.add(tag)
        if len(problems) == 20:
            break
    if problems:
        raise InputError("\n".join(problems))


def check_attributes(element: Element, known: Iterable[str]) -> None:
    """Respell miscased attributes in place, and refuse unknown ones."""
    spelling = {name.lower(): name for name in known}
    for name in list(element.attrib):
        if name.lower() not in spelling:
            hint = suggest(name[:100], spelling.values())
            raise InputError(f"{place_of(element)}: unknown attribute '{name}' in <{element.tag}>. {hint}")
        element.attrib[spelling[name.lower()]] = element.attrib.pop(name)


def text_of(element: Element | None) -> str:
    """Return an element's trimmed text, or '' if it is absent."""
    return "" if element is None else (element.text or "").strip()


def numbers_of(element: Element, count: int | None = None) -> Array:
    """Return the numbers in an element, which must be `count` if given. `Inf` is allowed, NaN is not.

    Spaces, `;` or `, ` separate them; decimals take a point or a comma.
    """
    text = text_of(element).strip("()[]~")
    words = re.split(r",?[\s;]+", text) if text else []
    if len(words) == 1 and (text.count(",") > 1 or ("," in text and "." in text)):
        words = text.split(",")
    values = [float(w) if re.fullmatch(r"[-+]?inf(inity)?", w.lower()) else parse_number(w) for w in words]
    if any(v is None or math.isnan(v) for v in values) or count not in (None, len(values)):
        need = "one number" if count == 1 else f"{count or 'only'} numbers, separated by spaces"
        raise InputError(f"{place_of(element)}: <{element.tag}> holds {shown(text)}, but needs {need}.")
    return np.array(values, dtype=float)


def flag_of(element: Element) -> bool:
    """Return the `true` or `false` in an element."""
    word = text_of(element).lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(
            f"{place_of(element)}: <{element.tag}> holds {shown(word)}, but needs true or false."
        )
    return word in ("true", "yes", "1")


def path_from(text: str, setup: PathLike) -> Path:
    """Return a path that a setup names, on whichever system that was written. It starts from the setup."""
    folder, text = Path(setup).parent, text.strip('"')
    if Path(setup).is_symlink():
        folder = Path(setup).resolve().parent
    return folder / (text if os.path.lexists(folder / text) else text.replace("\\", "/"))
