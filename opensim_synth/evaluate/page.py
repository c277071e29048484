"""A self-contained HTML page of sections, whose every table and figure is also a file for a paper."""

import base64
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from opensim_synth.evaluate.drawing import to_svg
from opensim_synth.evaluate.remarks import Remark, grouped, listed
from opensim_synth.formats.common.tables import write_table
from opensim_synth.storage import write_text

_MOST_ROWS_SHOWN = 500


@dataclass
class Page:
    """Collects sections, writing their tables and figures to `folder` as it goes."""

    folder: Path
    sections: list[dict[str, Any]] = field(default_factory=list)
    _files: int = 0

    def section(self, title: str) -> None:
        """Start a section. One that stays empty is not shown."""
        self.sections.append({"title": title, "blocks": []})

    def text(self, text: str, kind: str = "paragraph") -> None:
        """Add a `paragraph`, `topic`, `headline`, `caveat` or `settings`, always as plain text."""
        self._add(kind=kind, text=text)

    def table(self, title: str, table: pd.DataFrame, caption: str = "", *, folded: bool = False) -> None:
        """Add a table, unless it is empty. A `folded` one opens on a click."""
        if table.empty:
            return
        path = self._path(title, ".csv")
        write_table(path, table)
        numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]
        rows = [
            [_cell(value, str(column)) for value, column in zip(row, table.columns, strict=True)]
            for row in table.head(_MOST_ROWS_SHOWN).itertuples(index=False, name=None)
        ]
        if len(table) > len(rows):
            caption += f" The first {len(rows)} of {len(table)} rows; the CSV file holds all."
        columns = [str(column) for column in table.columns]
        content = {"columns": columns, "numeric": numeric, "rows": rows, "folded": folded}
        self._add(kind="table", title=title, caption=caption, **content, **_download(path, "text/csv"))

    def remarks(self, title: str, remarks: Iterable[Remark]) -> None:
        """Add a table with a row for each kind of remark and, if any repeats, a folded one with them all."""
        groups = grouped(remarks)
        kinds = [(len(group.remarks), listed(group.places), group.text) for group in groups]
        each = [remark for group in groups for remark in group.remarks]
        repeats = len(each) > len(groups)
        caption = "The first of each kind stands for the others." * repeats
        self.table(title, pd.DataFrame(kinds, columns=["times", "where", "what"]), caption)
        if repeats:
            table = pd.DataFrame(each, columns=["subject", "trial", "what"])
            self.table(f"{title}, one by one", table, folded=True)

    def figure(self, title: str, figure: Figure, caption: str, *, folded: bool = False) -> None:
        """Add a figure."""
        path = self._path(title, ".svg")
        write_text(path, to_svg(figure))
        self._add(
            kind="figure", title=title, caption=caption, folded=folded, **_download(path, "image/svg+xml")
        )

    def picture(self, title: str, png: Path, caption: str, *, folded: bool = False) -> None:
        """Add a PNG file, only to be looked at."""
        uri = _download(png, "image/png")["uri"]
        self._add(kind="figure", title=title, caption=caption, folded=folded, file="", uri=uri)

    def html(self, title: str) -> str:
        """Return the page. It holds no script and refers to no other file."""
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("opensim_synth.evaluate", ""),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        sections = [section for section in self.sections if section["blocks"]]
        return templates.get_template("report.html").render(title=title, sections=sections)

    def _add(self, **block: Any) -> None:
        self.sections[-1]["blocks"].append(block)

    def _path(self, title: str, suffix: str) -> Path:
        # Titles hold users' names. The number keeps files apart when those reduce to the same letters.
        self._files += 1
        words = "-".join(re.findall(r"[a-z0-9]+", title.lower()))[:50]
        return self.folder / f"{self._files:02}-{words}{suffix}"


def _download(path: Path, media_type: str) -> dict[str, str]:
    return {
        "file": path.name,
        "uri": f"data:{media_type};base64,{base64.b64encode(path.read_bytes()).decode()}",
    }


def _cell(value: Any, column: str) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    if column.split(" ")[0] == "p":
        return "< 0.001" if number < 0.001 else f"{number:.3f}"
    whole = number.is_integer() or abs(number) >= 99.95
    return (f"{number:.0f}" if whole else f"{number:#.3g}").replace("-", "−")
