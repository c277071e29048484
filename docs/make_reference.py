"""Write api.md and study-file.md from the docstrings: python docs/make_reference.py"""

import inspect
import json
import re
import sys
import typing
from enum import Enum
from pathlib import Path

import opensim_synth
from opensim_synth.settings import Settings
from opensim_synth.study.experiment.settings import StudyNetwork

HERE = Path(__file__).parent
MADE = "<!-- Made from the docstrings by docs/make_reference.py. Edit those, then run it. -->"
STUDY_HEAD = """# The study file

One YAML file describes [a study](your-data.md). Only `data` is required. Keys ignore letter case, an unknown
key is an error, and paths start from the file. In a script, they are the arguments of `Study`, and a group is
a dictionary. Defaults are in brackets, and a linked key is a group or a list of groups.
"""
API_HEAD = """# API reference

These names, from `import opensim_synth as oss`, are the public API, with the attributes that the manual
names. Programs that use them keep working in later releases. **`help(oss.predict)` and its like give the
rest**: what each argument means, and what each method does.
"""
# Groups whose keys are listed without their meanings, which the source has.
LISTED = {
    *("ImuOptions", "OptimalControl", "SensorErrors", "Range", "Variation"),
    *("TimeWarp", "Style", "MagnitudeWarp", "Gain", "Offset"),
}


INTERNAL = {
    "Estimator.__init__",
    "Estimator.part_estimates",
    "Estimator.predict_arranged",
}


def is_public(kind, member):
    return (
        member == "__init__" or not member.startswith("_")
    ) and f"{kind.__name__}.{member}" not in INTERNAL


def signature(function):
    """Return a function's parameters without their annotations."""
    whole = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty) for name, p in whole.parameters.items() if name not in ("self", "cls")
    ]
    text = str(whole.replace(parameters=kept, return_annotation=whole.empty))
    text = re.sub(r"variables=\([^()]*\)", "variables=<all>", text)
    return re.sub(r"(\w+Options)\([^()]*\)", r"\1()", text)


def groups_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Settings):
        return [annotation]
    return [group for argument in typing.get_args(annotation) for group in groups_in(argument)]


def choices_in(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    if typing.get_origin(annotation) is dict:
        return []
    return [choice for argument in typing.get_args(annotation) for choice in choices_in(argument)]


def default_of(group, name):
    field = group.model_fields[name]
    if field.is_required():
        return " (required)"
    value = field.get_default(call_default_factory=True)
    if group is StudyNetwork:  # its preset fills in the sizes
        value = getattr(StudyNetwork(), name)
    if groups_in(field.annotation):
        return " (off)" if value is None else ""
    shown = json.dumps(value, default=str).replace('"', "")
    return "" if shown in ("null", "[]", "{}") else f" (`{shown}`)"


def first_paragraph(item):
    return " ".join((inspect.getdoc(item) or "").partition("\n\n")[0].split())


def meaning_of(field):
    meaning = " ".join((field.description or "").split())
    choices = [f"`{choice}`" for choice in choices_in(field.annotation)]
    if any(choice not in meaning for choice in choices):
        meaning += f" Choices: {', '.join(choices)}."
    return meaning


def study_page():
    lines, listed, groups = [STUDY_HEAD, MADE], [], [opensim_synth.Study]
    for group in groups:
        keys = {}
        for name, field in group.model_fields.items():
            inner = list(dict.fromkeys(groups_in(field.annotation)))
            groups += [each for each in inner if each not in groups]
            key = f"[`{name}`](#{inner[0].__name__.lower()})" if inner else f"`{name}`"
            keys[key + default_of(group, name)] = meaning_of(field)
        if group.__name__ in LISTED:
            source = f"`{group.__module__.removeprefix('opensim_synth.').replace('.', '/')}.py`"
            listed += ["", f"## {group.__name__}", "", f"{', '.join(keys)}. See {source}."]
            continue
        lines += ["", f"## {group.__name__}", "", inspect.getdoc(group), ""]
        lines += [f"- {key}: {meaning}" for key, meaning in keys.items()]
    return "\n".join(lines + listed) + "\n"


def members(kind):
    """Return a class's public methods and properties, or its values."""
    if issubclass(kind, Enum):
        return [value.name for value in kind]
    found = []
    for name in sorted(
        {name for base in kind.__mro__ if "opensim_synth" in base.__module__ for name in vars(base)}
    ):
        member = inspect.getattr_static(kind, name)
        if name != "__init__" and is_public(kind, name):
            if inspect.isfunction(member):
                found.append(name + signature(member))
            elif isinstance(member, property):
                found.append(name)
    return found


def is_settings(item):
    return inspect.isclass(item) and issubclass(item, Settings)


def api_page():
    items = {name: getattr(opensim_synth, name) for name in sorted(opensim_synth.__all__, key=str.lower)}
    links = [
        f"[`{name}`](study-file.md#{(StudyNetwork.__name__ if name == 'Network' else name).lower()})"
        for name, item in items.items()
        if is_settings(item)
    ]
    lines = [API_HEAD, MADE, "", f"These take the keys of the study file: {', '.join(links)}.", ""]
    for name, item in items.items():
        if is_settings(item):
            continue
        is_class = inspect.isclass(item)
        called = not is_class or (is_public(item, "__init__") and not issubclass(item, Exception | Enum))
        line = f"- **`{name}`**{f'`{signature(item)}`' if called else ''}: {first_paragraph(item)}"
        if is_class and (found := members(item)):
            line += " It has " + ", ".join(f"`{member}`" for member in found) + "."
        lines.append(line)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else HERE
    for page, text in (("study-file.md", study_page()), ("api.md", api_page())):
        (folder / page).write_text(text, encoding="utf-8", newline="\n")
