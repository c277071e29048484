"""The report's answers to a lab's two questions, and its other sweeps."""

import pandas as pd

from opensim_synth.evaluate import sweep_figures, sweeps
from opensim_synth.evaluate.drawing import Looks
from opensim_synth.evaluate.page import Page
from opensim_synth.evaluate.results import MEASURED, SIMULATED, Results
from opensim_synth.evaluate.scores import Comparison

_INTERVALS = "Means over the test subjects, with 95 % confidence intervals."
_FLATTERED = " The test signals are simulated from the motion, so real sensors will do worse."


def add_people(page: Page, results: Results, comparison: Comparison, looks: Looks) -> None:
    """Add the error against the number of training subjects, if that was varied."""
    topic, points = comparison.title, sweeps.sweep_points(comparison)
    if points.empty or (points := points.dropna(subset=sweeps.SIZE)).empty:
        return
    page.figure(
        f"Learning curves: {topic}",
        sweep_figures.learning_figure(points, comparison.label, looks, _remark(results)),
        f"{_INTERVALS} Who was drawn to train on matters too, and more `seeds` draw others. A curve is "
        "fitted to three sizes or more." + _FLATTERED * results.tested_on_simulated,
    )
    page.table(f"Error by number of people: {topic}", _marked(points.dropna(axis=1, how="all"), results))
    page.table(
        f"Fitted learning curves: {topic}",
        sweeps.learning_curves(comparison),
        "Error = scale × subjects ^ exponent. The curve has no floor, so it is hopeful beyond the sizes "
        "tried. F and p are of a repeated-measures ANOVA over the sizes.",
        folded=True,
    )


def add_sensors(page: Page, results: Results, comparison: Comparison, looks: Looks) -> None:
    """Add the error with each choice of sensors, if those were varied."""
    topic, points = comparison.title, sweeps.sensor_points(comparison)
    if points.empty:
        return
    page.figure(
        f"Sensor ablation: {topic}",
        sweep_figures.ablation_figure(points, comparison.label, looks, _remark(results)),
        f"The error with only the named sensors. {_INTERVALS} A joint without a sensor on both sides is "
        "inferred from how the training subjects move, which can hide a limp."
        + _FLATTERED
        * results.tested_on_simulated,
    )
    page.table(f"Error by sensors: {topic}", _marked(points, results), folded=True)
    page.table(
        f"Cost of fewer sensors: {topic}",
        _marked(sweeps.ablation(comparison), results),
        "Differences are from the fullest choice.",
        folded=True,
    )


def add_ratios(page: Page, comparison: Comparison) -> None:
    """Add the error at each ratio of synthetic to recorded data, if that was varied."""
    topic, points = comparison.title, sweeps.sweep_points(comparison)
    if len(points) and len(ratios := points.dropna(subset=sweeps.RATIO)):
        figure = sweep_figures.heat_map(ratios, comparison.label)
        page.figure(f"Ratio by training subjects: {topic}", figure, "Lighter is better.")
        page.table(f"Every point of the sweep: {topic}", ratios.dropna(axis=1, how="all"), folded=True)


def _remark(results: Results) -> str:
    if results.generated:
        return ", on generated data"
    return ", on simulated sensors" * results.tested_on_simulated


def _marked(table: pd.DataFrame, results: Results) -> pd.DataFrame:
    signals = SIMULATED if results.tested_on_simulated else "generated" if results.generated else MEASURED
    return table.assign(**{"test signals": signals})
