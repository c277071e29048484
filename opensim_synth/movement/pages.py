"""What the gait page and a cohort's page share: their style, and how they are filled in."""

from typing import Any

import jinja2
import numpy as np

from opensim_synth.movement.figures import FIGURES, error_of
from opensim_synth.storage import PathLike, write_text


def write_page(path: PathLike, template: str, **values: Any) -> None:
    """Fill in one of this package's templates. Text stays text."""
    loader = jinja2.PackageLoader("opensim_synth.movement", ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    pages.filters |= {"number": number, "words": words}
    defined = [(each.title, each.definition, error_of(name)) for name, each in FIGURES.items()]
    write_text(path, pages.get_template(template).render(defined=defined, **values))


def number(value: float, digits: int, sign: str = "") -> str:
    """Return a number's text, or none for NaN."""
    return f"{value:{sign}z.{digits}f}" if np.isfinite(value) else ""


def words(name: str) -> str:
    """Return one of our own names as a reader would write it."""
    return name.replace("_", " ")
