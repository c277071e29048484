"""Whether synthetic data helped, in plain words and no more firmly than the data allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opensim_synth.evaluate import statistics
from opensim_synth.evaluate.gains import (
    HARMED,
    HELPED,
    TOO_FEW,
    UNCLEAR,
    Gain,
    gain_table,
    gains_by_part,
    overall_gains,
)
from opensim_synth.evaluate.remarks import DOUBTS, grouped, skip_sentences
from opensim_synth.evaluate.results import AS_IT_IS, NO_NETWORK, SIMULATED, Results
from opensim_synth.evaluate.scores import BASELINE, CONDITION, FUSION, Comparison, Condition
from opensim_synth.evaluate.unusual_gait import DEVIATIONS

_NOTICEABLE_PERCENT = 1


@dataclass(frozen=True, eq=False)
class Verdict:
    """One comparison's answer: a `headline`, the `sentences` behind it, and a row of `evidence` per test.

    `parts` has the same by variable, number of training subjects and sensors.
    """

    topic: str
    headline: str
    sentences: list[str]
    evidence: pd.DataFrame
    parts: pd.DataFrame


NO_VERDICT = Verdict(
    "all outputs",
    "This study cannot say whether synthetic data helped.",
    ["Outside any sweep, no estimator gave an estimate for a labelled test stride."],
    pd.DataFrame(),
    pd.DataFrame(),
)


def judge(comparison: Comparison, results: Results) -> Verdict:
    """Say whether computed signals helped, where, and how the estimators stand against the baselines."""
    gains = overall_gains(comparison, results)
    parts, readings = gains_by_part(comparison, gains), [gain.reading for gain in gains]
    if gains:
        headline, lead = _headline(gains)
        sentences = [_describe(lead, comparison)]
        harmful = [gain.condition for gain in gains if gain.reading == HARMED]
        if 0 < readings.count(HELPED) < len(readings):
            sentences.append(f"The gain is clear in {readings.count(HELPED)} of {len(readings)} comparisons.")
        if 0 < len(harmful) < len(readings):
            sentences.append(f"The error rose with {_listed(harmful)}.")
        sentences += _where([part for part in parts if part.condition == lead.condition], comparison)
        sentences += _deviations_seen(lead, comparison, results)
    else:
        headline = NO_VERDICT.headline
        sentences = ["No network was trained both with and without it."]
    sentences += [_against_mean_curve(comparison), *_against_fusion(comparison), *_own_subjects(comparison)]
    return Verdict(
        comparison.title, headline, sentences, gain_table(gains, comparison), gain_table(parts, comparison)
    )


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


def _headline(gains: list[Gain]) -> tuple[str, Gain]:
    """Return the answer, and the gain behind it: the most accurate of those with the best reading."""
    reading = min((gain.reading for gain in gains), key=[HELPED, TOO_FEW, UNCLEAR, HARMED].index)
    lead = min((gain for gain in gains if gain.reading == reading), key=lambda gain: gain.error)
    data = "simulated data" if lead.condition[1] == SIMULATED else "synthetic data"
    if reading == TOO_FEW:
        verb = "is" if lead.subjects == 1 else "are"
        return (
            f"The error was {_trend(lead)} with {data}, but {_count(lead.subjects, 'test subject')} {verb} "
            "too few to conclude whether it helped.",
            lead,
        )
    if reading == UNCLEAR:
        return f"There is no clear sign that {data} helped.", lead
    if reading == HARMED:
        return f"{data.capitalize()} did not help: it raised the error.", lead
    scope = "" if lead.subjects >= statistics.FEWEST_SUBJECTS else ", on these few test subjects"
    return f"{data.capitalize()} helped{scope}.", lead


def _describe(gain: Gain, comparison: Comparison) -> str:
    network, name = gain.condition
    return (
        f"Trained on “{name}”, the network “{network}” had a mean {comparison.metric_name} of "
        f"{_amount(gain.error, comparison)}, against {_amount(gain.error_without, comparison)} trained "
        f"on “{gain.against}”: {abs(gain.change):.0f} % {'lower' if gain.change < 0 else 'higher'}. "
        f"It was better for {gain.test.lower} of {_count(gain.test.n, f'test {comparison.analysis}')}."
    )


def _trend(gain: Gain) -> str:
    if abs(gain.change) >= _NOTICEABLE_PERCENT:
        return "lower" if gain.change < 0 else "higher"
    return "about the same"


def _where(parts: list[Gain], comparison: Comparison) -> list[str]:
    """Say in which parts of the results the error fell and in which not, and how sure that is."""
    sentences = []
    for by in dict.fromkeys(part.by for part in parts):
        own = [part for part in parts if part.by == by]
        groups: dict[str, list[str]] = {
            word: [] for word in ("clearly lower", "lower", "about the same", "higher", "clearly higher")
        }
        for part in own:
            word = {HELPED: "clearly lower", HARMED: "clearly higher"}.get(part.reading, _trend(part))
            groups[word].append(part.where)
        said = "; ".join(
            f"{word} for {'all' if len(places) == len(own) > 1 else ', '.join(places)}"
            for word, places in groups.items()
            if places
        )
        sentence = f"By {by}, that error was {said}."
        if (best := min(own, key=lambda part: part.test.difference)).test.difference < 0 and len(own) > 1:
            errors = (_amount(value, comparison) for value in (best.error, best.error_without))
            sentence += f" It fell most for {best.where}: {' against '.join(errors)}."
        if not any(part.reading in (HELPED, HARMED) for part in own):
            sentence += " Each of these may be chance."
        sentences.append(sentence)
    return sentences


def _deviations_seen(gain: Gain, comparison: Comparison, results: Results) -> list[str]:
    if comparison.family != "angles" or DEVIATIONS not in results.tables:
        return []
    seen = 100 * results.tables[DEVIATIONS].groupby(CONDITION)["share"].mean()
    pair = [gain.condition, (gain.condition[0], gain.against)]
    if not set(pair) <= set(seen.index):
        return []
    return [
        f"Of the generated deviations of gait, it saw {seen[pair[0]]:.0f} % on average, against "
        f"{seen[pair[1]]:.0f} % trained on “{gain.against}”."
    ]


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
