"""The report of a study: what it says, and in which order."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd
import yaml

from opensim_synth.evaluate import (
    accuracy_figures,
    sensor_figures,
    tables,
    unusual_gait,
)
from opensim_synth.evaluate.drawing import Looks, drawing_style, looks_of
from opensim_synth.evaluate.metrics import average
from opensim_synth.evaluate.page import Page
from opensim_synth.evaluate.remarks import NOTES
from opensim_synth.evaluate.results import Results
from opensim_synth.evaluate.scores import SWEPT, Comparison, comparisons
from opensim_synth.evaluate.statistics import FEWEST_SUBJECTS
from opensim_synth.evaluate.sweep_sections import add_people, add_ratios, add_sensors
from opensim_synth.evaluate.unusual_gait import DEVIATIONS, WHOLE_TRIALS
from opensim_synth.evaluate.verdict import NO_VERDICT, caveats, judge


def make_report(results: Results, scored: pd.DataFrame, agreement: pd.DataFrame, folder: Path) -> str:
    """Return the report as HTML, and write its tables and figures to `folder`.

    `scored` is from `score_runs` and `agreement` from `signal_agreement`.
    """
    page = Page(folder)
    looks = looks_of(run.training_set for run in results.runs)
    everything = comparisons(scored, results.statistics_unit)
    main = [comparison for comparison in everything if comparison.estimators]
    with drawing_style():
        _verdict(page, results, main)
        page.section("How many people do I need?")
        for comparison in everything:
            add_people(page, results, comparison, looks)
        page.section("Which sensors do I need?")
        for comparison in everything:
            add_sensors(page, results, comparison, looks)
        page.section("Accuracy")
        for comparison in main:
            _accuracy(page, comparison, looks)
        page.section("Curves and peaks")
        for comparison in main:
            _curves(page, results, comparison, looks)
        _unusual(page, results, main)
        page.section("Statistics")
        for comparison in main:
            _statistics(page, comparison)
        page.section("Sweeps")
        for comparison in everything:
            add_ratios(page, comparison)
        _training(page, results, looks)
        _sensors(page, results, agreement, looks)
        _data(page, results)
        _repeating(page, results)
    return page.html(results.name)


def _verdict(page: Page, results: Results, main: list[Comparison]) -> None:
    page.section("Verdict")
    verdicts = [judge(comparison, results) for comparison in main]
    for place, verdict in enumerate(verdicts or [NO_VERDICT]):
        page.text(verdict.topic, "topic")
        page.text(verdict.headline, "headline")
        for sentence in verdict.sentences:
            page.text(sentence)
        if place == 0 and DEVIATIONS in results.tables:
            for sentence in unusual_gait.blindness(results.tables[DEVIATIONS]):
                page.text(sentence)
        for caveat in caveats(results) if place == 0 else ():
            page.text(caveat, "caveat")
    if results.generated:
        page.text(
            "Next, on real sensors: examples/geneva_walking/compare.yaml trains a BiLSTM, a CNN and an MLP "
            "on measured, synthetic and combined data, and “opensim-synth init” writes a study of your own."
        )
    for verdict in verdicts:
        page.table(
            f"With and without synthetic data: {verdict.topic}",
            verdict.evidence,
            "A negative difference favours the training set. A reading needs a corrected p below 0.05 in a "
            f"paired t-test, and {FEWEST_SUBJECTS} test subjects unless strides are counted.",
        )
        page.table(
            f"Where synthetic data helped: {verdict.topic}",
            verdict.parts,
            "The same for each part. Its p is corrected for the other parts of its kind.",
            folded=True,
        )


def _accuracy(page: Page, comparison: Comparison, looks: Looks) -> None:
    topic = comparison.title
    page.table(
        f"Comparison: {topic}",
        tables.accuracy(comparison),
        "On subjects that training never saw. Computed per stride, then averaged over seeds, variables and "
        f"{comparison.analysis}s, r through Fisher's z. nRMSE is in percent of the reference's range, "
        "relative RMSE of the mean of both ranges; offset-free leaves out each stride's mean error.",
    )
    page.table(f"Error by variable: {topic}", tables.by_variable(comparison, comparison.metric))
    page.table(f"Correlation r by variable: {topic}", tables.by_variable(comparison, "r"), folded=True)
    page.figure(
        f"Spread of the error: {topic}",
        accuracy_figures.violin_figure(comparison, looks),
        "Each violin spans the test strides, with seeds averaged. Each dot is a test subject's mean.",
    )
    figure = accuracy_figures.subject_figure(comparison, looks)
    page.figure(f"Each test subject: {topic}", figure, "The mean over variables and seeds.")
    page.table(f"Error by subject: {topic}", tables.by_subject(comparison), folded=True)


def _curves(page: Page, results: Results, comparison: Comparison, looks: Looks) -> None:
    topic = comparison.title
    networks = dict.fromkeys(network for network, _ in sorted(comparison.estimators, key=comparison.mean))
    if comparison.offset_free:
        calibrated = set(comparison.rows.loc[comparison.rows["pseudo_calibrated"], "network"])
        networks = {network: None for network in networks if network in calibrated}
    for rank, network in enumerate(networks):
        figure, stride = accuracy_figures.curve_figure(comparison, network, results.runs, looks)
        caption = f"The test stride of median error ({stride}), with the first seed."
        page.figure(f"Predicted against reference {topic}: {network}", figure, caption, folded=rank > 0)
    if comparison.offset_free:
        return
    best = next(iter(networks))
    page.figure(
        f"Peak agreement of {topic}: {best}",
        accuracy_figures.peak_figure(comparison, best, looks),
        "Predicted minus reference peak. Solid: a test subject's mean. Faint: some strides. Dashed: the "
        "bias. A falling trend means that estimates are drawn towards the average person.",
    )
    page.table(
        f"Bias and limits of agreement of peaks: {topic}",
        tables.peak_agreement(comparison),
        "Predicted minus reference peak. The limits of agreement lie 1.96 SD from that bias.",
        folded=True,
    )
    page.table(
        f"Do reference and predicted peaks differ: {topic}",
        tables.peak_anova(comparison),
        "Repeated-measures ANOVA over the reference and all estimators.",
        folded=True,
    )


def _unusual(page: Page, results: Results, main: list[Comparison]) -> None:
    page.section("Beyond average gait")
    if DEVIATIONS in results.tables:
        rows = results.tables[DEVIATIONS]
        page.table(
            "Share of a deviation seen (%)",
            unusual_gait.shares(rows, kept_out=False),
            "A deviation of both legs is added to each test subject's motion, and the simulated change "
            "in the "
            "signals to their test signals. 100 follows it wholly; 0 reports ordinary gait. No patient "
            "is tested.",
        )
        page.table(
            "Share seen of deviations unlike any synthesised by name (%)",
            unusual_gait.shares(rows, kept_out=True),
            "Measured in the same way. Only random changes in training come near these.",
        )
        page.table(DEVIATIONS, rows, folded=True)
    for comparison in (comparison for comparison in main if not comparison.offset_free):
        page.table(
            f"Slope of estimated against true peaks: {comparison.title}",
            unusual_gait.peak_slopes(comparison),
            "Between the test subjects' legs. 1 follows people's differences; 0 gives everybody the "
            "same peak.",
        )
    if WHOLE_TRIALS in results.tables:
        page.table(
            "Whole trials, by kind of movement",
            unusual_gait.by_movement(results.tables[WHOLE_TRIALS]),
            "Every frame with markers counts, in strides or not. Offset-free leaves out each trial's "
            "mean error. "
            "Networks that need strides are not scored here. The study file's `movements` names the kinds.",
        )


def _statistics(page: Page, comparison: Comparison) -> None:
    topic, subjects = comparison.title, comparison.rows["subject"].nunique()
    if subjects < FEWEST_SUBJECTS:
        page.text(
            f"Too few test subjects ({subjects}) to conclude anything about {topic} in other people. "
            f"It takes at least {FEWEST_SUBJECTS}; cross-validation tests everyone.",
            "caveat",
        )
    basis = f"On {comparison.label}; n counts {comparison.analysis}s."
    page.table(
        f"Do the conditions differ: {topic}",
        tables.omnibus_tests(comparison),
        f"{basis} The ANOVA takes the mean of all variables, with the Greenhouse-Geisser correction and "
        "partial η². The MANOVA takes them together, with Pillai's trace. A dash: n is too small.",
    )
    paired = f"{basis} First minus second, with Cohen's d for paired data; Bonferroni over this table."
    page.table(f"Paired tests: {topic}", tables.pairwise_tests(comparison), paired)
    by_variable = tables.pairwise_tests_by_variable(comparison)
    page.table(f"Paired tests by variable: {topic}", by_variable, paired, folded=True)


def _training(page: Page, results: Results, looks: Looks) -> None:
    page.section("Training")
    trained = [run for run in results.runs if len(run.history.get("loss", ()))]
    shown = [run for run in trained if all(getattr(run, name) is None for name in SWEPT)] or trained
    if shown:
        page.figure(
            "Loss curves",
            accuracy_figures.loss_figure(shown, looks),
            "A line for each fold and seed. Each training set has its own loss, so a lower one does not mean "
            "a better estimator.",
        )


def _sensors(page: Page, results: Results, agreement: pd.DataFrame, looks: Looks) -> None:
    page.section("Sensors")
    if results.stick_figure:
        figure = sensor_figures.stick_figure(results.stick_figure)
        page.figure("Where the sensors sit", figure, f"On the model of {results.stick_figure.subject}.")
    if results.measured is None or results.simulated is None or agreement.empty:
        page.text("There are no measured signals to hold the simulated ones against.")
        return
    rows = agreement.assign(kind=agreement["channel"].str[:-2])
    rows = pd.concat([rows, rows.assign(sensor=tables.ALL)])
    means = average(rows, ["kind", "sensor"], ["r", "rmse", "nrmse"]).set_index(["kind", "sensor"])
    acc, gyro = (means.loc[kind, "r"].get(tables.ALL) for kind in ("acc", "gyro"))
    plain = rows.groupby("kind")["r"].mean()
    page.text(
        f"Simulated and measured signals correlate with a mean r of {acc:.2f} for the accelerometers and "
        f"{gyro:.2f} for the gyroscopes, through Fisher's z. The plain means over channels are "
        f"{plain['acc']:.2f} and {plain['gyro']:.2f}."
        + (" Here the “measured” signals are generated too." if results.generated else "")
    )
    figure, stride = sensor_figures.signal_figure(results.measured, results.simulated, looks)
    caption = f"The stride of median agreement ({stride}), in each sensor's own axes."
    page.figure("Simulated against measured signals", figure, caption)
    table = pd.concat(
        [
            means.loc[kind].set_axis([f"{kind} r", f"{kind} RMSE ({unit})", f"{kind} nRMSE (%)"], axis=1)
            for kind, unit in (("acc", "m/s^2"), ("gyro", "rad/s"))
        ],
        axis=1,
    )
    caption = "Means over axes and subjects, r through Fisher's z. simulation.csv holds every channel."
    page.table("Agreement by sensor", table.reset_index(), caption)


def _data(page: Page, results: Results) -> None:
    page.section("Data")
    for note in results.notes:
        page.text(note)
    omitted = pd.DataFrame(map(asdict, results.omissions), columns=["subject", "trial", "strides", "reason"])
    whole = omitted["strides"].isna()
    page.remarks(
        "Skipped recordings", omitted[whole].drop(columns="strides").itertuples(index=False, name=None)
    )
    page.table("Strides left out", omitted[~whole])
    if not results.omissions:
        page.text("No recording was skipped and no stride was left out.")
    for title, table in results.tables.items():
        if title == NOTES:
            page.remarks(title, table.itertuples(index=False, name=None))
        elif title not in (DEVIATIONS, WHOLE_TRIALS):
            page.table(title, table, folded=len(table) > 15)


def _repeating(page: Page, results: Results) -> None:
    page.section("To repeat this run")
    seeds = ", ".join(str(seed) for seed in sorted({run.seed for run in results.runs}))
    versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    page.text(f"Seeds: {seeds}." + (f" Versions: {versions}." if versions else ""))
    if results.settings:
        settings = yaml.safe_dump(
            dict(results.settings), sort_keys=False, allow_unicode=True, default_flow_style=None
        )
        page.text(settings, "settings")
