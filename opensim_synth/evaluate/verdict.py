"""Whether synthetic data helped, in plain words and no more firmly than the data allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opensim_synth.evaluate import statistics
from opensim_synth.evaluate.remarks import DOUBTS, grouped, skip_sentences
from opensim_synth.evaluate.results import AS_IT_IS, MEASURED, NO_NETWORK, Results
from opensim_synth.evaluate.scores import BASELINE, FUSION, Comparison, Condition
from opensim_synth.evaluate.tables import INTERVAL, names

_SIMULATED = "simulated"
_HELPED, _HARMED, _UNCLEAR, _TOO_FEW = "helped", "did harm", "no clear effect", "too few subjects"


@dataclass(frozen=True, eq=False)
class Verdict:
    """One comparison's answer: a `headline`, the `sentences` behind it, and a row of `evidence` per test."""

    topic: str
    headline: str
    sentences: list[str]
    evidence: pd.DataFrame


NO_VERDICT = Verdict(
    "all outputs",
    "This study cannot say whether synthetic data helped.",
    ["Outside any sweep, no estimator gave an estimate for a labelled test stride."],
    pd.DataFrame(),
)


@dataclass(frozen=True)
class _Finding:
    condition: Condition
    against: str
    error: float
    error_without: float
    subjects: int
    test: statistics.PairedTest

    @property
    def change(self) -> float:
        return 100 * (self.error / self.error_without - 1) if self.error_without else np.nan


def judge(comparison: Comparison, results: Results) -> Verdict:
    """Compare each training set that holds computed strides with the same network trained without them.

    Without a measured set, the simulated one takes its place. An effect is called real if a paired t-test
    on the mean of all variables gives p < 0.05 after Bonferroni's correction for the number of such tests,
    and there are at least six test subjects.
    """
    findings = [f for network in comparison.networks for f in _findings(comparison, network, results)]
    p_values = statistics.bonferroni([finding.test.p for finding in findings])
    readings = [_reading(f, p, comparison.analysis) for f, p in zip(findings, p_values, strict=True)]
    evidence = pd.DataFrame(
        {
            **names(finding.condition),
            comparison.label: finding.error,
            "against": finding.against,
            f"its {comparison.label}": finding.error_without,
            "change (%)": finding.change,
            f"difference ({comparison.unit})": finding.test.difference,
            **dict(zip(INTERVAL, (finding.test.low, finding.test.high), strict=True)),
            f"{comparison.analysis}s better": f"{finding.test.lower} of {finding.test.n}",
            "p Bonferroni": p,
            "reading": reading,
        }
        for finding, p, reading in zip(findings, p_values, readings, strict=True)
    )
    if findings:
        headline, lead = _headline(findings, readings)
        sentences = [_describe(lead, comparison)]
        harmful = [f.condition for f, word in zip(findings, readings, strict=True) if word == _HARMED]
        if 0 < readings.count(_HELPED) < len(readings):
            sentences.append(
                f"The gain is clear in {readings.count(_HELPED)} of {len(readings)} comparisons."
            )
        if 0 < len(harmful) < len(readings):
            sentences.append(f"The error rose with {_listed(harmful)}.")
    else:
        headline = NO_VERDICT.headline
        sentences = ["No network was trained both with and without it."]
    sentences += [_against_mean_curve(comparison), *_against_fusion(comparison), *_own_subjects(comparison)]
    return Verdict(comparison.title, headline, sentences, evidence)


def caveats(results: Results) -> list[str]:
    """Return what a reader must know before believing any figure of the study."""
    found = []
    if results.generated:
        found.append(
            "The data of this study is generated, not recorded from people. It shows that the toolkit "
            "runs, and proves nothing about real sensors."
        )
    if results.tested_on_simulated:
        found.append(
            "The test signals are simulated from the motion, not measured by real sensors. "
            "Expect larger errors with real ones."
        )
    if any(run.pseudo_calibrated for run in results.runs):
        found.append(
            "Pseudo-calibrated estimates take their mean from the reference, so only their offset-free "
            "error is given. Compare it with other offset-free errors only."
        )
    if results.statistics_unit == "stride":
        found.append(
            "The statistics count strides, as asked. Strides of one person are not independent, so the "
            "intervals and p-values describe these test subjects only, not people in general."
        )
    blank = {}
    for run in (run for run in results.runs if run.network != NO_NETWORK):
        known = np.isfinite(run.reference.with_variables(run.predicted.variables).labels)
        if (known & ~np.isfinite(run.predicted.labels)).sum() > 0.01 * known.sum():
            blank[run.network, run.training_set] = True
    if blank:
        found.append(
            f"There is no estimate for some labelled test frames from {_listed(list(blank))}. Those frames "
            "are in no figure below. Look at the loss curves, and at whether training had such labels."
        )
    found += skip_sentences(omission for omission in results.omissions if not omission.trial)
    if DOUBTS in results.tables:
        doubts = results.tables[DOUBTS].itertuples(index=False, name=None)
        found += [group.sentence() for group in grouped(doubts)]
    if results.omissions:
        people = sum(omission.strides is None and not omission.trial for omission in results.omissions)
        trials = sum(omission.strides is None for omission in results.omissions) - people
        strides = sum(omission.strides or 0 for omission in results.omissions)
        parts = [f"{_count(people, 'subject')} skipped"] * bool(people)
        parts += [f"{_count(trials, 'recording')} skipped"] * bool(trials)
        parts += [f"{_count(strides, 'stride')} left out"] * bool(strides)
        found.append(f"Not all data was used: {' and '.join(parts)}. The section on data lists each.")
    return found


def _findings(comparison: Comparison, network: str, results: Results) -> list[_Finding]:
    sets = [name for owner, name in comparison.estimators if owner == network and name != AS_IT_IS]
    computed = set(sets) - {MEASURED} if results.computed_sets is None else set(results.computed_sets)
    plain = [name for name in (MEASURED, *sets) if name in sets and name not in computed]
    against = next((name for name in (*plain, _SIMULATED) if name in sets), None)
    if against is None:
        return []
    found = []
    for name in (name for name in sets if name in computed and name != against):
        scores = comparison.scores([(network, name), (network, against)])
        if len(scores):
            with_it, without = scores.to_numpy().T
            subjects = scores.index.get_level_values("subject").nunique()
            test = statistics.paired_test(with_it, without)
            found.append(_Finding((network, name), against, with_it.mean(), without.mean(), subjects, test))
    return found


def _reading(finding: _Finding, p: float, analysis: str) -> str:
    if analysis == "subject" and finding.subjects < statistics.FEWEST_SUBJECTS:
        return _TOO_FEW
    if p < statistics.ALPHA:
        return _HELPED if finding.test.difference < 0 else _HARMED
    return _UNCLEAR


def _headline(findings: list[_Finding], readings: list[str]) -> tuple[str, _Finding]:
    """Return the answer, and the finding behind it: the most accurate of those with the best reading."""
    reading = min(readings, key=[_HELPED, _TOO_FEW, _UNCLEAR, _HARMED].index)
    alike = [finding for finding, word in zip(findings, readings, strict=True) if word == reading]
    lead = min(alike, key=lambda finding: finding.error)
    data = "simulated data" if lead.condition[1] == _SIMULATED else "synthetic data"
    if reading == _TOO_FEW:
        trend = "lower" if lead.change <= -1 else "higher" if lead.change >= 1 else "about the same"
        verb = "is" if lead.subjects == 1 else "are"
        return (
            f"The error was {trend} with {data}, but {_count(lead.subjects, 'test subject')} {verb} too few "
            "to conclude whether it helped.",
            lead,
        )
    if reading == _UNCLEAR:
        return f"There is no clear sign that {data} helped.", lead
    if reading == _HARMED:
        return f"{data.capitalize()} did not help: it raised the error.", lead
    scope = "" if lead.subjects >= statistics.FEWEST_SUBJECTS else ", on these few test subjects"
    return f"{data.capitalize()} helped{scope}.", lead


def _describe(finding: _Finding, comparison: Comparison) -> str:
    network, name = finding.condition
    return (
        f"Trained on “{name}”, the network “{network}” had a mean {comparison.metric_name} of "
        f"{_amount(finding.error, comparison)}, against {_amount(finding.error_without, comparison)} trained "
        f"on “{finding.against}”: {abs(finding.change):.0f} % {'lower' if finding.change < 0 else 'higher'}. "
        f"It was better for {finding.test.lower} of {_count(finding.test.n, f'test {comparison.analysis}')}."
    )


def _against_mean_curve(comparison: Comparison) -> str:
    best = min(comparison.estimators, key=comparison.mean)
    opening = f"The lowest error is {_amount(comparison.mean(best), comparison)}, from {_listed([best])}."
    if BASELINE not in comparison.conditions:
        return opening
    pairs = {
        condition: comparison.scores([condition, BASELINE]).mean() for condition in comparison.estimators
    }
    losers = [condition for condition, means in pairs.items() if not means[condition] < means[BASELINE]]
    if len(losers) == len(pairs):
        outcome = "no estimator beats it, so none is of use yet"
    else:
        outcome = f"it is not beaten by {_listed(losers)}" if losers else "every estimator beats it"
    baseline = _amount(comparison.mean(BASELINE), comparison)
    return f"{opening} The training subjects' mean curve, which uses no sensor, has {baseline}; {outcome}."


def _against_fusion(comparison: Comparison) -> list[str]:
    best = min(comparison.estimators, key=comparison.mean)
    if FUSION not in comparison.conditions or not len(scores := comparison.scores([best, FUSION])):
        return []
    learned, fused = (_amount(value, comparison) for value in scores.mean())
    outcome = (
        "learning adds to it" if scores[best].mean() < scores[FUSION].mean() else "learning adds nothing"
    )
    return [
        f"Sensor fusion alone, with no network, has {fused} where that estimator has {learned}: {outcome}."
    ]


def _own_subjects(comparison: Comparison) -> list[str]:
    """Say what the study's subjects added to each estimator that a network starts from."""
    sentences = []
    for start in (condition for condition in comparison.estimators if condition[1] == AS_IT_IS):
        tuned = [c for c in comparison.estimators if c[0] == start[0] and c != start]
        if tuned and len(scores := comparison.scores([best := min(tuned, key=comparison.mean), start])):
            after, before = scores.mean()
            outcome = f"took {1 - after / before:.0%} off" if after < before else "added nothing"
            sentences.append(
                f"As it came, “{start[0]}” has {_amount(before, comparison)}, and fine-tuned on “{best[1]}” "
                f"{_amount(after, comparison)}: this study's own subjects {outcome.replace('%', ' %')}."
            )
    return sentences


def _amount(value: float, comparison: Comparison) -> str:
    return f"{value:.2f}°" if comparison.unit == "deg" else f"{value:.3g} {comparison.unit}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _listed(conditions: Sequence[Condition]) -> str:
    return ", ".join("the mean curve" if c == BASELINE else f"“{c[0]}” on “{c[1]}”" for c in conditions)
