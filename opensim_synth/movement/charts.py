"""Small line charts as SVG text, for pages that hold hundreds. The browser sets their text."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from opensim_synth.signals.series import Array

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 300, 180, 40, 22, 22, 24
_MOST_TICKS, _LONGEST_LABEL = 5, 14
PERCENT_TICKS = {0.0: "0", 50.0: "50", 100.0: "100 %"}


class Line(NamedTuple):
    """Points that are joined, but for those that are NaN. `label` shows under the pointer."""

    x: Array
    y: Array
    colour: str
    label: str
    dashed: bool = False
    faint: bool = False
    dots: bool = False


def line_chart(
    title: str, lines: Sequence[Line], ticks: Mapping[float, str], *, span: Sequence[float] = ()
) -> Markup:
    """Return a chart whose x axis runs over the `ticks`, and whose y axis holds the lines and the `span`."""
    values = np.concatenate([np.asarray(span, float), *(line.y for line in lines)])
    levels = _levels(values[np.isfinite(values)])
    margin = 0.4 * any(line.dots for line in lines)
    left, right = min(ticks) - margin, max(ticks) + margin

    def across(x: Any) -> Any:
        return np.interp(x, [left, right], [_LEFT, _WIDTH - _RIGHT]).round(1)

    def down(y: Any) -> Any:
        return np.interp(y, levels[[0, -1]], [_HEIGHT - _BOTTOM, _TOP]).round(1)

    parts = [_tag('<text x="{}" y="13" class="title">{}</text>', _LEFT, title)]
    for level in levels:
        parts += [
            _tag('<path class="grid" d="M{} {}H{}"/>', _LEFT, down(level), _WIDTH - _RIGHT),
            _tag('<text x="{}" y="{}" text-anchor="end">{:zg}</text>', _LEFT - 4, down(level) + 4, level),
        ]
    longest = max(min(_LONGEST_LABEL, 40 // len(ticks)), 2)
    for at, label in ticks.items():
        short = label if len(label) <= longest else f"{label[: longest - 1]}…"
        parts.append(
            _tag('<text x="{}" y="{}" text-anchor="middle">{}</text>', across(at), _HEIGHT - 8, short)
        )
    for line in lines:
        known = np.isfinite(line.y)
        points = [f"{x:g} {y:g}" for x, y in zip(across(line.x[known]), down(line.y[known]), strict=True)]
        starts = np.diff(np.flatnonzero(known), prepend=-2) > 1
        way = "".join(("M" if start else "L") + point for start, point in zip(starts, points, strict=True))
        kind = "line" + " dashed" * line.dashed + " faint" * line.faint
        ways = [(kind, way), *[(f"{kind} dots", "".join(f"M{point}h0" for point in points))] * line.dots]
        parts += [
            _tag(
                '<path class="{}" d="{}" stroke="{}"><title>{}</title></path>', *each, line.colour, line.label
            )
            for each in ways
        ]
    frame = '<svg class="chart" viewBox="0 0 {} {}" role="img" aria-label="{}">{}</svg>'
    return _tag(frame, _WIDTH, _HEIGHT, title, Markup("").join(parts))


def _tag(form: str, *values: object) -> Markup:
    return Markup(form).format(*values)


def _levels(values: Array) -> Array:
    """Return a few round numbers that take in the values."""
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    size = max(high - low, 0.02 * max(abs(low), abs(high)), 1e-6) / _MOST_TICKS
    steps = 10 ** np.floor(np.log10(size)) * np.array([1, 2, 5, 10])
    step = steps[steps >= size][0]
    first = np.floor(low / step)
    return (np.arange(first, max(np.ceil(high / step), first + 1) + 1) * step).round(9)
