"""What each figure of gait means, how wrong it is, and how much it differs between repeated trials.

The numbers are those of `general`. `python benchmarks/run.py check_gait general write` renews them.
"""

import json
from pathlib import Path
from typing import NamedTuple


class Figure(NamedTuple):
    """How a figure is named, shown and defined."""

    label: str
    unit: str
    digits: int
    definition: str

    @property
    def title(self) -> str:
        """The label with its unit."""
        return f"{self.label} ({self.unit})"


_OF_STRIDE = "% of the stride"
_SYMMETRY = "Right minus left mean, over the mean of the two; 0 is symmetric."
_CV = "SD about each leg's own mean within a recording, over the mean; needs six strides."
_ENDS = {
    "max": ("highest", "The highest in a stride."),
    "min": ("lowest", "The lowest in a stride."),
    "range": ("range", "The highest minus the lowest in a stride."),
}
BOTH_LEGS = {
    "speed_m_s": Figure("speed", "m/s", 2, "Stride length over stride time."),
    "cadence_steps_min": Figure("cadence", "steps/min", 0, "120 over the stride time."),
    "length_m": Figure("stride length", "m", 2, "The foot's level way from one strike to its next."),
    "duration_s": Figure("stride time", "s", 2, "From a foot's strike to its next."),
    "double_support_percent": Figure(
        "double support", _OF_STRIDE, 1, "Both spells with both feet down; 0 in running."
    ),
}
EACH_LEG = {
    "step_s": Figure("step time", "s", 2, "From the other foot's strike to this one's."),
    "step_length_m": Figure(
        "step length",
        "m",
        2,
        "How far this foot lands ahead of where the other did. It is measured only with all seven sensors.",
    ),
    "stance_percent": Figure("stance", _OF_STRIDE, 1, "From foot strike to foot off."),
    "swing_percent": Figure("swing", _OF_STRIDE, 1, "From foot off to foot strike."),
    "foot_clearance_m": Figure(
        "foot clearance", "m", 3, "The toe's highest in swing, above where it stood. It needs a foot sensor."
    ),
    "least_clearance_m": Figure("least clearance", "m", 3, "The toe's lowest from 35 to 70 % of the swing."),
    "foot_progression_deg": Figure(
        "foot progression", "deg", 1, "How far the standing foot points outwards of the stride's direction."
    ),
    **{
        f"{joint}_flexion_{end}": Figure(f"{joint} flexion, {word}", "deg", 1, definition)
        for joint in ("hip", "knee", "ankle")
        for end, (word, definition) in _ENDS.items()
    },
    "grf_vertical_max": Figure("vertical force, highest", "BW", 2, "The highest in a stride; inferred."),
}
VARIABILITY = {"duration_cv_percent": "duration_s", "length_cv_percent": "length_m"}
SYMMETRY = {
    "step_time_symmetry_percent": "step_s",
    "step_length_symmetry_percent": "step_length_m",
    "swing_symmetry_percent": "swing_percent",
}
FIGURES = {
    **BOTH_LEGS,
    **{name: Figure(f"{BOTH_LEGS[of].label} variability", "%", 1, _CV) for name, of in VARIABILITY.items()},
    **{name: Figure(f"{EACH_LEG[of].label} symmetry", "%", 1, _SYMMETRY) for name, of in SYMMETRY.items()},
    **EACH_LEG,
    "turn_deg": Figure(
        "turn angle", "deg", 0, "The change of heading while it exceeds 5°/s over a stride; at least 45°."
    ),
    "turn_duration_s": Figure("turn time", "s", 1, "How long that lasts."),
    "turn_peak_deg_s": Figure(
        "turn's peak speed",
        "deg/s",
        0,
        "The highest over half a second, or with one leg alone over a stride.",
    ),
}

# The column of the table of turns that each is the mean size of.
TURN_FIGURES = {"turn_deg": "turn_left_deg", "turn_duration_s": "duration_s", "turn_peak_deg_s": "peak_deg_s"}
# Columns of the table of repetitions whose means a visit has, as in `sit_to_stand_duration_s`.
OF_REPETITIONS = {
    "duration_s": Figure("time", "s", 2, "The mean duration of a repetition."),
    "peak_speed_m_s": Figure("peak speed", "m/s", 2, "The mean of the repetitions' peak_speed_m_s."),
    "height_m": Figure("height", "m", 2, "The mean of the repetitions' jump_height_m."),
}

_MEASURED = json.loads(Path(__file__).with_name("figure_errors.json").read_bytes())
# The RMS error of a walk's figure, by whom it was measured on.
ERRORS: dict[str, dict[str, float]] = _MEASURED["errors"]
# The SD of a figure between one person's trials in a visit.
REPEATED_SD: dict[str, float] = _MEASURED["repeated_sd"]
REPEATED_FREEDOM: int = _MEASURED["repeated_freedom"]
REPEATED_ON: str = _MEASURED["repeated_on"]


def without_side(column: str) -> str:
    """Return the name of a figure that a column holds for one leg, or else the column's."""
    return column[:-2] if column[:-2] in EACH_LEG and column[-2:] in ("_r", "_l") else column


def figure_of(column: str) -> Figure | None:
    """Return the figure in a column of the table of visits, unless that holds a count or a mark."""
    if (name := without_side(column)) != column:
        return FIGURES[name]._replace(
            label=f"{'right' if column[-1] == 'r' else 'left'} {FIGURES[name].label}"
        )
    for name, figure in OF_REPETITIONS.items():
        if column not in FIGURES and column.endswith(f"_{name}"):
            kind = column.removesuffix(f"_{name}").replace("_", " ")
            return figure._replace(label=f"{kind}, {figure.label}")
    return FIGURES.get(column)


def mark_of(column: str) -> str:
    """Return the column that tells in what share of the strides a figure is measured, if there is one."""
    if column.startswith("step_length"):
        return f"measured_step_{'l' if column.endswith('_l') else 'r'}"
    joint, flexion, _ = column.partition("_flexion_")
    return f"measured_{joint}_{column[-1]}" if flexion and column[:-2] in EACH_LEG else ""


def error_of(name: str) -> str:
    """Say how wrong a figure was found to be, or that this is not known."""
    found = [f"{errors[name]:g} ({against})" for against, errors in ERRORS.items() if name in errors]
    return "; ".join(found) or "not measured"
