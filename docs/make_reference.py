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

One YAML file describes a study. Only `data` is required. Keys ignore letter case, an unknown key is an error,
and paths start from the file. In a script, the same keys are the arguments of `Study`, and a group of
keys is a dictionary. [A study on my lab's data](your-data.md) shows how to start one.

Defaults are in brackets, unless unset or empty. A linked key is a group, or a list of groups.
"""
API_HEAD = """# API reference

These names, from `import opensim_synth`, are the public API, with the attributes that the manual names.
Programs that use them keep working in later releases. The modules behind them are internal.
"""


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


def study_page():
    lines, groups = [STUDY_HEAD, MADE], [opensim_synth.Study]
    for group in groups:
        lines += ["", f"## {group.__name__}", "", inspect.getdoc(group), ""]
        for name, field in group.model_fields.items():
            inner = list(dict.fromkeys(groups_in(field.annotation)))
            groups += [each for each in inner if each not in groups]
            meaning = " ".join((field.description or "").split())
            choices = [f"`{choice}`" for choice in choices_in(field.annotation)]
            if any(choice not in meaning for choice in choices):
                meaning += f" Choices: {', '.join(choices)}."
            key = f"[`{name}`](#{inner[0].__name__.lower()})" if inner else f"`{name}`"
            lines.append(f"- {key}{default_of(group, name)}: {meaning}")
    return "\n".join(lines) + "\n"


def members(kind, first):
    """Yield a line for each member. `first` keeps the class under which each was first described."""
    if issubclass(kind, Enum):
        yield "Values: " + ", ".join(f"`{value.name}`" for value in kind) + "."
        return
    for name in sorted(
        {name for base in kind.__mro__ if "opensim_synth" in base.__module__ for name in vars(base)}
    ):
        member = inspect.getattr_static(kind, name)
        if (
            name != "__init__"
            and is_public(kind, name)
            and (inspect.isfunction(member) or isinstance(member, property))
        ):
            call = signature(member) if inspect.isfunction(member) else ""
            meaning = " ".join((inspect.getdoc(member) or "").split())
            if first.setdefault((name, meaning), kind) is not kind:
                meaning = f"As in `{first[name, meaning].__name__}`."
            yield f"- `{name}{call}`: {meaning}"


def is_settings(item):
    return inspect.isclass(item) and issubclass(item, Settings)


def api_page():
    items = {name: getattr(opensim_synth, name) for name in sorted(opensim_synth.__all__, key=str.lower)}
    links = [
        f"[`{name}`](study-file.md#{(StudyNetwork.__name__ if name == 'Network' else name).lower()})"
        for name, item in items.items()
        if is_settings(item)
    ]
    lines, first = [API_HEAD, MADE, "", "## Settings", ""], {}
    lines.append(f"These take the keys of the study file as arguments: {', '.join(links)}.")
    for name, item in items.items():
        if is_settings(item):
            continue
        lines += ["", f"## {name}", ""]
        if not inspect.isclass(item) or (
            is_public(item, "__init__") and not issubclass(item, Exception | Enum)
        ):
            lines += [f"`{name}{signature(item)}`", ""]
        # Departures from a paper are left to the docstring, and to methods.md.
        lines.append(inspect.getdoc(item).partition("\n\nDepartures from")[0])
        if inspect.isclass(item) and (listed := list(members(item, first))):
            lines += ["", *listed]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else HERE
    for page, text in (("study-file.md", study_page()), ("api.md", api_page())):
        (folder / page).write_text(text, encoding="utf-8", newline="\n")
