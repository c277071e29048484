from dataclasses import replace

import numpy as np
import pytest
from made_up_results import SUBJECTS, run_with_error, sine_strides, study_with_errors

from opensim_synth.evaluate.results import Run
from opensim_synth.evaluate.scores import comparisons, score_runs
from opensim_synth.evaluate.tables import peak_agreement
from opensim_synth.evaluate.verdict import caveats, judge


def verdicts(results):
    return [judge(c, results) for c in comparisons(score_runs(results.runs), results.statistics_unit)]


@pytest.mark.parametrize(
    ("errors", "fields", "words"),
    [
        (
            {"measured": 5, "combined": 4},
            {},
            ["Synthetic data helped.", "20 % lower", "7 of 7", "every estimator"],
        ),
        ({"measured": 4, "combined": 5}, {}, ["did not help", "% higher", "0 of 7"]),
        ({"measured": 5, "combined": 5.001}, {}, ["no clear sign"]),
        (
            {"measured": 5, "synthetic": 7, "mine": 4},
            {},
            ["helped.", "1 of 2", "rose with “net” on “synthetic”"],
        ),
        ({"measured": 9, "combined": 8}, {}, ["helped.", "no estimator beats it"]),
        (
            {"measured": 5, "combined": 1},
            {"subjects": SUBJECTS[:2]},
            ["lower", "2 test subjects are too few"],
        ),
        ({"measured": 5, "combined": 9}, {"subjects": SUBJECTS[:1]}, ["higher", "1 test subject is too few"]),
        (
            {"measured": 5, "combined": 4},
            {"subjects": "A", "statistics_unit": "stride"},
            ["on these few", "3 of 3"],
        ),
        ({"measured": 5}, {}, ["cannot say"]),
        ({"synthetic": 5}, {}, ["cannot say"]),
        ({"measured": 5, "simulated": 4}, {}, ["Simulated data helped."]),
        ({"simulated": 5, "combined": 4}, {}, ["helped.", "trained on “simulated”"]),
        ({"real": 5, "more": 4}, {"computed_sets": ["more"]}, ["helped.", "trained on “real”"]),
    ],
)
def test_the_verdict_follows_the_errors(errors, fields, words):
    (verdict,) = verdicts(study_with_errors(errors, **fields))
    text = " ".join([verdict.headline, *verdict.sentences])
    assert [word for word in words if word not in text] == [], text


def test_more_seeds_are_not_more_subjects():
    results = study_with_errors({}, SUBJECTS[:3])
    reference, errors = results.runs[0].reference, {"measured": 5, "combined": 4}
    runs = [run_with_error(reference, name, e, seed=seed) for name, e in errors.items() for seed in range(5)]
    (verdict,) = verdicts(replace(results, runs=runs))
    assert "too few" in verdict.headline and list(verdict.evidence["subjects better"]) == ["3 of 3"]


def test_the_verdict_says_where_synthetic_data_helped_and_where_not():
    results = study_with_errors({"measured": 5, "combined": 4})
    swept = [
        ({"training_subjects": 1}, 9, 5),
        ({"training_subjects": 4}, 5, 5.001),
        ({"sensors": ("shank",)}, 12, 6),
        ({"sensors": ("thigh", "shank")}, 4, 5),
    ]
    runs = [
        run_with_error(results.runs[0].reference, name, error, **place)
        for place, *errors in swept
        for name, error in zip(("measured", "combined"), errors, strict=True)
    ]
    (verdict,) = verdicts(replace(results, runs=[*results.runs, *runs]))
    text = " ".join(verdict.sentences)
    assert "subjects, that error was clearly lower for 1; about the same for 4." in text
    assert "clearly lower for shank; clearly higher for thigh + shank. It fell most for shank" in text
    assert list(verdict.parts["change (%)"]) == pytest.approx([-44, 0, -50, 25], abs=1.5)


def test_angles_moments_and_forces_are_judged_apart():
    results = study_with_errors(
        {"measured": 5, "combined": 4}, variables=("hip_flexion", "hip_flexion_moment", "grf_vertical")
    )
    results.runs[1].predicted.labels[:, 1] += 3
    found = {verdict.topic: verdict.evidence["reading"].item() for verdict in verdicts(results)}
    assert found == {"angles": "helped", "moments": "did harm", "forces": "helped"}


def test_the_peak_of_a_mainly_negative_moment_is_its_minimum():
    reference = sine_strides(variables=("ankle_flexion", "ankle_flexion_moment"))
    reference.labels[:] -= 0.3
    run = Run("net", "measured", 0, 0, reference, replace(reference, labels=1.1 * reference.labels))
    angles, moments = (peak_agreement(comparison).iloc[0] for comparison in comparisons(score_runs([run])))
    assert (angles["peak"], moments["peak"]) == ("maximum", "minimum")
    assert moments["difference (BW*height)"] == pytest.approx(-0.1 * (0.3 + np.radians(20)), rel=0.01)


def test_missing_estimates_and_simulated_test_signals_are_pointed_out():
    results = study_with_errors({"measured": 5, "combined": 4})
    assert caveats(results) == []
    results.runs[1].predicted.labels[:] = np.nan
    simulated, missing = caveats(replace(results, tested_on_simulated=True))
    assert "test signals are simulated" in simulated and "“net” on “combined”" in missing
