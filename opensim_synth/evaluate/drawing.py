"""What all figures share: size, colours, legends and saving. No global setting of matplotlib is changed."""

import io
import itertools
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from opensim_synth.evaluate.results import FUSION_ALONE, MEAN_CURVE, MEASURED

Looks = Mapping[str, dict[str, Any]]

WIDTH_IN = 10.5
REFERENCE: dict[str, Any] = {"color": "black", "linewidth": 2}

# Okabe and Ito's colours, then Tol's muted ones. Markers repeat the distinction for readers who see neither.
_FIXED = {
    MEASURED: ("#0072B2", "o"),
    "simulated": ("#E69F00", "D"),
    "synthetic": ("#D55E00", "^"),
    "combined": ("#009E73", "s"),
    FUSION_ALONE: ("#4D4D4D", "P"),
    MEAN_CURVE: ("#8C8C8C", "X"),
}
_SPARE_COLOURS = ("#CC79A7", "#332288", "#56B4E9", "#999933", "#882255", "#DDCC77", "#661100")
_SPARE_MARKERS = "v<>*p"
_LETTER_IN = 0.075
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "text.parse_math": False,  # a name with dollar signs stays a name
    "svg.fonttype": "none",
    "svg.hashsalt": "opensim_synth",
    "font.sans-serif": ["DejaVu Sans", "Arial"],
}


@contextmanager
def drawing_style() -> Iterator[None]:
    """Draw and save in our style, whatever the user's own is."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Text is stored as text, and the reader's fonts draw it.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def looks_of(training_sets: Iterable[str]) -> Looks:
    """Give each training set the colour and marker that it has in every figure."""
    spare = zip(itertools.cycle(_SPARE_COLOURS), itertools.cycle(_SPARE_MARKERS))
    pairs = _FIXED | {name: next(spare) for name in dict.fromkeys(training_sets) if name not in _FIXED}
    return {name: {"color": colour, "marker": marker} for name, (colour, marker) in pairs.items()}


def panels(
    count: int,
    *,
    columns: int = 3,
    height_in: float = 1.5,
    row_labels: Iterable[str] = (),
    below_in: float = 0.5,
    legend: Mapping[str, dict[str, Any]] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Return a figure of the page's width and its panels, under a legend of labelled line styles.

    Margins are set in inches from the longest of `row_labels`; fitting them would take most of the time.
    """
    columns = max(1, min(columns, count))
    rows = math.ceil(count / columns)
    entries = legend or {}
    legend_columns = max(1, int(WIDTH_IN / (0.7 + _LETTER_IN * max(map(len, entries), default=0))))
    top = 0.32 + 0.22 * math.ceil(len(entries) / legend_columns)
    left = min(max(0.8, 0.25 + _LETTER_IN * max(map(len, row_labels), default=0)), WIDTH_IN / 2)
    gap_x, gap_y = 0.85 if columns <= 3 else 0.7, below_in + 0.3
    width = (WIDTH_IN - left - 0.2 - gap_x * (columns - 1)) / columns
    height = top + rows * height_in + (rows - 1) * gap_y + below_in
    figure = Figure((WIDTH_IN, height))
    axes = []
    for index in range(count):
        row, column = divmod(index, columns)
        x, y = left + column * (width + gap_x), height - top - height_in - row * (height_in + gap_y)
        panel = figure.add_axes((x / WIDTH_IN, y / height, width / WIDTH_IN, height_in / height))
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.append(panel)
    if entries:
        handles = [Line2D([], [], **style) for style in entries.values()]
        # The space keeps matplotlib from dropping a label that starts with an underscore.
        labels = [f" {label}" for label in entries]
        figure.legend(handles, labels, loc="upper center", ncols=legend_columns, frameon=False, borderpad=0)
    return figure, axes


def spoken(variable: str) -> str:
    """Return a variable's name as a title."""
    return variable.replace("grf_", "ground force, ").replace("_", " ")


def to_svg(figure: Figure) -> str:
    """Return a figure as SVG, the same for the same figure, with its text editable."""
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", text.getvalue())  # XML cannot hold these
