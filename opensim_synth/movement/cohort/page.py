"""One self-contained page on a cohort: what failed, the groups, and each person visit beside visit."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.movement.charts import PERCENT_TICKS, Line, line_chart
from opensim_synth.movement.cohort.change import LEAST_FREEDOM, OWN, REFERENCE
from opensim_synth.movement.colours import LEGS
from opensim_synth.movement.curves import PERCENT
from opensim_synth.movement.figures import REPEATED_ON, Figure, figure_of, mark_of, without_side
from opensim_synth.movement.marks import CAUTION
from opensim_synth.movement.pages import number, words, write_page

MARK = "opensim-synth summarise"
_COLOURS = ("#555555", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933", "#332288")
_WORST_FIRST = ("failed", "partly withheld", "with a warning")
_CHARTED = (
    *("speed_m_s", "cadence_steps_min", "length_m"),
    *("double_support_percent", "duration_cv_percent", "step_time_symmetry_percent"),
)
Tables = Mapping[str, pd.DataFrame]


def write_cohort_page(
    path: Path,
    title: str,
    tables: Tables,
    groups: Mapping[str, str],
    occasion: pd.Series,
    cautions: Sequence[str],
) -> None:
    """Write the page from the tables of `summarise`."""
    visits, quality = tables["visits"], tables["quality"]
    figures = {name: each for name in visits if (each := figure_of(name)) and visits[name].notna().any()}
    curves = tables["curves"][tables["curves"]["output"].isin(ANGLES[::3])]
    write_page(
        path,
        "cohort/page.html",
        mark=MARK,
        title=title,
        counts={"subjects": len(groups), "visits": len(visits), "recordings": len(quality)},
        cautions=cautions,
        troubled=[
            row for kind in _WORST_FIRST for row in quality[quality["result"] == kind].to_dict("records")
        ],
        groups=_groups(tables, figures, groups, occasion),
        people=[
            _person(subject, own, figures, tables["changes"], curves) | {"group": groups[subject]}
            for subject, own in visits.groupby("subject", sort=False)
        ],
        grouped="group" in visits,
        limits={
            "own": (tables["changes"]["limit_from"] == OWN).any(),
            "reference": (tables["changes"]["limit_from"] == REFERENCE).any() and REPEATED_ON,
            "freedom": LEAST_FREEDOM,
        },
        caution=CAUTION,
        tables=list(tables),
    )


def _groups(
    tables: Tables, figures: Mapping[str, Figure], groups: Mapping[str, str], occasion: pd.Series
) -> dict[str, Any]:
    visits, names = tables["visits"], list(occasion.cat.categories)
    colours = dict(zip(sorted(set(groups.values())), cycle(_COLOURS)))
    means = tables["group_means"].set_index(["group", "visit", "figure"]).to_dict("index")
    placed = visits.assign(place=occasion.cat.codes.to_numpy())
    places, charts = np.arange(len(names), dtype=float), []
    for name in [name for name in _CHARTED if name in figures] or list(figures)[: len(_CHARTED)]:
        lines = [
            Line(
                own["place"].to_numpy(float),
                own[name].to_numpy(),
                colours[groups[who]],
                who,
                faint=True,
                dots=True,
            )
            for who, own in placed.groupby("subject", sort=False)
        ]
        for group, colour in colours.items():
            mean = np.array([means.get((group, visit, name), {}).get("mean", np.nan) for visit in names])
            lines.append(Line(places, mean, colour, group, dots=True))
        charts.append(line_chart(figures[name].title, lines, dict(zip(places, names, strict=True))))

    def rows(group: str) -> Iterator[dict[str, Any]]:
        own = visits[visits["subject"].map(groups) == group]
        for name, figure in figures.items():
            cells = [means.get((group, visit, name)) for visit in names]
            if any(cells):
                inferred = mark_of(name) in own and (own[mark_of(name)] < 1).any()
                yield {
                    "figure": figure,
                    "cells": cells,
                    "inferred": inferred,
                    "sided": without_side(name) != name,
                }

    listed = [
        {
            "name": group,
            "colour": colour,
            "people": list(groups.values()).count(group),
            "rows": list(rows(group)),
        }
        for group, colour in colours.items()
    ]
    return {"visits": names, "charts": charts, "each": listed}


def _person(
    subject: str,
    visits: pd.DataFrame,
    figures: Mapping[str, Figure],
    changes: pd.DataFrame,
    curves: pd.DataFrame,
) -> dict[str, Any]:
    own = visits.to_dict("records")
    changed = changes[changes["subject"] == subject].set_index(["visit", "figure"]).to_dict("index")
    counts = ["recordings", "steady_strides", "turns", *(name for name in visits if name.endswith("_count"))]
    rows = [
        {
            "figure": figure,
            "sided": without_side(name) != name,
            "cells": [
                {"text": number(visit[name], figure.digits), "inferred": visit.get(mark_of(name), 1) < 1}
                | {"change": _change(changed.get((visit["visit"], name)), figure.digits)}
                for visit in own
            ],
        }
        for name, figure in figures.items()
        if visits[name].notna().any()
    ]
    colours = dict(zip(visits["visit"], cycle(_COLOURS)))
    return {
        "name": subject,
        "colours": colours,
        "counts": [(words(name), list(visits[name])) for name in counts if visits[name].any()],
        "rows": rows,
        "movements": [
            (movement, _charts(rows, colours))
            for movement, rows in curves[curves["subject"] == subject].groupby("movement", sort=False)
        ],
    }


def _change(found: Mapping[str, Any] | None, digits: int) -> dict[str, Any] | None:
    if found is None:
        return None
    limit = number(found["smallest_detectable"], digits + 1)
    way = "▲" if found["change"] > 0 else "▼"
    return {
        "text": number(found["change"], digits + 1, "+"),
        "limit": limit,
        "way": way if limit and found["detected"] else "",
    }


def _charts(curves: pd.DataFrame, colours: Mapping[str, str]) -> list[Markup]:
    """Return a chart for each leg and flexion, with a line for each visit. Both legs have one scale."""
    lines: dict[tuple[str, str], list[Line]] = {}
    for (side, output, visit), rows in curves.groupby(["side", "output", "visit"], sort=False):
        line = Line(PERCENT, rows["mean"].to_numpy(), colours[visit], visit, not rows["measured"].all())
        lines.setdefault((side, output), []).append(line)
    spans = curves.groupby("output")["mean"].agg(["min", "max"])
    return [
        line_chart(f"{leg} {words(output)} (deg)", lines[side, output], PERCENT_TICKS, span=spans.loc[output])
        for side, (leg, _) in LEGS.items()
        for output in ANGLES[::3]
        if (side, output) in lines
    ]
