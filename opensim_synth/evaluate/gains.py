"""The same network with and without synthetic data: overall, and by variable, people and sensors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opensim_synth.evaluate import statistics
from opensim_synth.evaluate.drawing import spoken
from opensim_synth.evaluate.results import AS_IT_IS, MEASURED, SIMULATED, Results
from opensim_synth.evaluate.scores import CONDITION, Comparison, Condition, per_unit
from opensim_synth.evaluate.sweeps import sensor_names
from opensim_synth.evaluate.tables import INTERVAL, names

HELPED, HARMED, UNCLEAR, TOO_FEW = "helped", "did harm", "no clear effect", "too few subjects"
BY_VARIABLE, BY_PEOPLE, BY_SENSORS = "variable", "number of training subjects", "sensors"


@dataclass(frozen=True)
class Gain:
    """A condition's `error`, and that of its network on the set that it is held `against`.

    `by` and `where` name the part of the results, if it is not all. `p` is corrected for the tests beside it.
    """

    condition: Condition
    against: str
    error: float
    error_without: float
    subjects: int
    test: statistics.PairedTest
    by: str = ""
    where: str = ""
    p: float = np.nan
    reading: str = UNCLEAR

    @property
    def change(self) -> float:
        """In percent of the error without."""
        return 100 * (self.error / self.error_without - 1) if self.error_without else np.nan


def overall_gains(comparison: Comparison, results: Results) -> list[Gain]:
    """Hold each training set with computed signals against the same network trained without them.

    Without a measured set, the simulated one takes its place.
    """
    gains: list[Gain] = []
    for network in comparison.networks:
        sets = [name for owner, name in comparison.estimators if owner == network and name != AS_IT_IS]
        computed = set(sets) - {MEASURED} if results.computed_sets is None else set(results.computed_sets)
        plain = [name for name in (MEASURED, *sets) if name in sets and name not in computed]
        if against := next((name for name in (*plain, SIMULATED) if name in sets), None):
            for name in (name for name in sets if name in computed and name != against):
                gains += _gain(comparison.wide, (network, name), against)
    return _read(gains, comparison)


def gains_by_part(comparison: Comparison, overall: Sequence[Gain]) -> list[Gain]:
    """Split each gain by variable, and by whatever was swept in both its training sets."""
    gains = []
    for by, parts in _parts(comparison).items():
        for whole in overall:
            found = (
                g for where, wide in parts for g in _gain(wide, whole.condition, whole.against, by, where)
            )
            gains += _read(list(found), comparison)
    return gains


def gain_table(gains: Sequence[Gain], comparison: Comparison) -> pd.DataFrame:
    """Return a row for each gain."""
    return pd.DataFrame(
        {
            **({"by": gain.by, "where": gain.where} if gain.by else {}),
            **names(gain.condition),
            comparison.label: gain.error,
            "against": gain.against,
            f"its {comparison.label}": gain.error_without,
            "change (%)": gain.change,
            f"difference ({comparison.unit})": gain.test.difference,
            **dict(zip(INTERVAL, (gain.test.low, gain.test.high), strict=True)),
            f"{comparison.analysis}s better": f"{gain.test.lower} of {gain.test.n}",
            "p Bonferroni": gain.p,
            "reading": gain.reading,
        }
        for gain in gains
    )


def _parts(comparison: Comparison) -> dict[str, list[tuple[str, pd.DataFrame]]]:
    wide, swept = comparison.wide, comparison.sweeps[comparison.sweeps["ratio"].isna()]
    variables = comparison.variables if len(comparison.variables) > 1 else []
    return {
        BY_PEOPLE: [
            (str(count), comparison.spread(rows, CONDITION))
            for count, rows in swept.groupby("training_subjects")
        ],
        BY_SENSORS: [
            (sensor_names(sensors), comparison.spread(rows, CONDITION))
            for sensors, rows in swept.groupby("sensors", sort=False)
        ],
        BY_VARIABLE: [
            (spoken(name), wide[wide.index.get_level_values("variable") == name]) for name in variables
        ],
    }


def _gain(
    wide: pd.DataFrame, condition: Condition, against: str, by: str = "", where: str = ""
) -> Iterator[Gain]:
    """Yield it, if both training sets were scored on somebody."""
    pair = [condition, (condition[0], against)]
    if set(pair) <= set(wide.columns) and len(scores := per_unit(wide[pair])):
        with_it, without = scores.to_numpy().T
        subjects = scores.index.get_level_values("subject").nunique()
        test = statistics.paired_test(with_it, without)
        yield Gain(condition, against, with_it.mean(), without.mean(), subjects, test, by, where)


def _read(gains: list[Gain], comparison: Comparison) -> list[Gain]:
    """Call an effect real with six test subjects and p < 0.05, after Bonferroni's correction."""

    def reading(gain: Gain, p: float) -> str:
        if comparison.analysis == "subject" and gain.subjects < statistics.FEWEST_SUBJECTS:
            return TOO_FEW
        if p < statistics.ALPHA:
            return HELPED if gain.test.difference < 0 else HARMED
        return UNCLEAR

    corrected = statistics.bonferroni([gain.test.p for gain in gains])
    return [replace(gain, p=p, reading=reading(gain, p)) for gain, p in zip(gains, corrected, strict=True)]
