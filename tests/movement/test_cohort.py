"""`summarise` on what `predict` made of generated people, and on records whose figures are known."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import in_browser
from generated_day import recording, walking_speed
from scipy import stats

import opensim_synth as oss
from opensim_synth.cli import main
from opensim_synth.movement.cohort.groups import read_groups
from opensim_synth.movement.cohort.record import read_record, write_record
from opensim_synth.movement.cohort.trials import visit_order
from opensim_synth.movement.figures import REPEATED_FREEDOM, REPEATED_SD

STORED = Path(__file__).parents[1] / "fixtures" / "recordings_v1"
ODD = "=R&D {{1}} 'é' $x$"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """One person walks and squats, and later walks. The other's one file is no recording."""
    home = tmp_path_factory.mktemp("lab")
    oss.write_imu(home / "raw" / "S1" / "pre" / "day.csv", recording(8, 33, 50))
    oss.write_imu(
        home / "raw" / "S1" / "post" / "walk.csv", recording(6, 14, 50).select(["foot_r", "foot_l"])
    )
    oss.write_imu(home / "raw" / ODD / "pre" / "walk.csv", replace(recording(6, 9), names=tuple("abcdefg")))
    (home / "groups.csv").write_text(f"ID;Group\ns1;<b>stroke</b>\n{ODD};control\n", "utf-8")
    asked = ["--report", "gait.html", "--activities", "activities.csv", "--repetitions", "repetitions.csv"]
    assert main(["predict", "general", str(home / "raw"), "--out", str(home / "results"), *asked]) == 2
    line = ["summarise", home / "results", "--out", home / "summary", "--groups", home / "groups.csv"]
    assert main(list(map(str, line))) == 0
    return home


def test_the_tables_hold_what_was_predicted_and_the_failure(lab):
    visits, quality, strides, curves, repetitions = (
        pd.read_csv(lab / "summary" / f"{name}.csv")
        for name in ("visits", "quality", "strides", "curves", "repetitions")
    )
    assert list(visits)[:3] == ["subject", "visit", "speed_m_s"]
    assert visits["visit"].tolist() == ["pre", "pre", "post"] and visits["subject"][0] == f"'{ODD}"
    assert visits["speed_m_s"][1:].tolist() == pytest.approx([walking_speed()] * 2, rel=0.12)
    assert visits["failed"].tolist() == [1, 0, 0] and visits["measured_knee_r"][1:].tolist() == [1, 0]
    assert visits["turn_deg"][1] == pytest.approx(90, abs=6)
    assert quality["result"][0] == "failed" and "none of the sensors" in quality["why"][0]
    own = pd.read_csv(lab / "results" / "S1" / "pre" / "day_repetitions.csv")
    assert visits["squat_count"][1] == (own["kind"] == "squat").sum() == 2
    pd.testing.assert_frame_equal(repetitions[list(own)], own)
    assert (
        "walking" in pd.read_csv(lab / "results" / "S1" / "pre" / "day_activities.csv")["activity"].tolist()
    )

    angles = pd.read_csv(lab / "results" / "S1" / "pre" / "day_angles.csv")
    steady = strides.query("visit == 'pre' and phase == 'steady' and side == 'l'")
    knee = np.interp(steady["start_s"] + 0.7 * steady["duration_s"], angles["time"], angles["knee_flexion_l"])
    row = curves.query("visit == 'pre' and side == 'l' and output == 'knee_flexion' and percent == 70")
    assert curves.groupby("visit")["measured"].max().to_dict() == {"pre": 1, "post": 0}
    found = row.set_index("movement").loc["walking", ["count", "mean", "sd"]].tolist()
    assert found == pytest.approx([len(knee), knee.mean(), knee.std()], abs=0.01)


def test_the_pages_work_in_a_browser(lab, tmp_path):
    script = """
    const all = query => [...document.querySelectorAll(query)];
    const seen = () => all(".person").filter(e => e.offsetHeight).map(e => e.querySelector("h3").textContent);
    const before = seen(), choice = document.querySelector("select");
    if (choice) { choice.selectedIndex = 1; choice.dispatchEvent(new window.Event("change")); }
    all("details").forEach(e => e.open = true);
    const outside = e => {
        const a = e.getBoundingClientRect(), b = e.closest("svg").getBoundingClientRect();
        return a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1 || a.bottom > b.bottom + 1;
    };
    return {
        title: document.title, before, after: seen(), text: document.body.innerText,
        first: all("table")[0].textContent, bold: all("b").length,
        wider: document.documentElement.scrollWidth > window.innerWidth,
        pictures: all("img").map(e => e.naturalWidth > 0),
        fetched: window.performance.getEntriesByType("resource").length,
        thin: all(".faint").filter(e => e.getBBox().width > 100).length,
        cut: all("svg text, svg path").filter(outside).length,
    };
    """
    pages = lab / "summary" / "summary.html", lab / "results" / "S1" / "pre" / "day_gait.html"
    seen = in_browser(tmp_path, [(page, width) for width in (1200, 380) for page in pages], script)
    for page in seen:
        assert not (page["wider"] or page["bold"] or page["fetched"] or page["cut"])
        assert "nan" not in page["text"].lower().split()
    cohort, gait = seen[:2]
    assert (cohort["before"], cohort["after"]) == ([f"{ODD} control"], ["S1 <b>stroke</b>"])
    assert "failed" in cohort["first"] and "does not include putting the sensors on again" in cohort["text"]
    assert gait["title"] == "Gait: S1 · pre · day" and gait["pictures"] == [True]
    assert "Squat: 2 repetitions" in gait["text"] and gait["thin"] >= 2 * 2 * 3


def made_up(folder, speeds):
    """Store the fixture's walk under each `(subject, visit)`, once for each of its speeds."""
    record = read_record(STORED / "S1" / "pre" / "walk_summary.json")
    for (subject, visit), own in speeds.items():
        for trial, speed in enumerate(own):
            tables = record.tables | {"strides": record.tables["strides"].assign(speed_m_s=speed)}
            write_record(folder / subject / visit / f"{trial}_summary.json", replace(record, tables=tables))
    return folder


def test_a_change_is_held_against_the_cohort_s_own_repeated_trials(tmp_path):
    speeds = np.array([[[1, 1.04], [1.3, 1.36]], [[0.8, 0.85], [0.84, 0.88]], [[1.2, 1.22], [1, 1.05]]])
    names = {
        (f"S{n}", visit): speeds[n, at] for n in range(3) for at, visit in enumerate(("week2", "week10"))
    }
    made = oss.summarise(made_up(tmp_path / "results", names), tmp_path / "out")
    found, means = made["changes"].query("figure == 'speed_m_s'"), speeds.mean(axis=2)
    limit = stats.t.ppf(0.975, 6) * np.sqrt(speeds.var(axis=2, ddof=1).mean())
    np.testing.assert_allclose(found["change"], means[:, 1] - means[:, 0], atol=1e-4)
    np.testing.assert_allclose(found["smallest_detectable"], limit, atol=1e-4)
    assert found["detected"].tolist() == [1, 0, 1] and set(found["against"]) == {"week2"}
    group = made["group_means"].query("figure == 'speed_m_s' and visit == 'week10'").iloc[0]
    interval = stats.ttest_rel(means[:, 1], means[:, 0]).confidence_interval()
    assert group[["change_low", "change_high", "rose", "fell"]].tolist() == pytest.approx(
        [*interval, 1, 1], abs=1e-3
    )


def test_single_trials_take_the_reference_and_dated_visits_are_compared_by_number(tmp_path):
    speeds = {
        ("A", "2026-01-05"): [1],
        ("A", "2026-03-01"): [1.5],
        ("B", "2026-02-01"): [1],
        ("B", "2026-04-02"): [1],
    }
    made = oss.summarise(made_up(tmp_path / "results", speeds), tmp_path / "out")
    limit = stats.t.ppf(0.975, REPEATED_FREEDOM) * REPEATED_SD["speed_m_s"] * np.sqrt(2)
    found = made["changes"].query("figure == 'speed_m_s'")
    assert found["smallest_detectable"].tolist() == pytest.approx([limit] * 2, abs=1e-4)
    means = made["group_means"].query("figure == 'speed_m_s'")
    assert means[["visit", "mean"]].to_numpy().tolist() == [["visit 1", 1], ["visit 2", 1.25]]


def test_stored_records_are_read_and_a_damaged_or_newer_one_costs_only_itself(tmp_path):
    results = shutil.copytree(STORED, tmp_path / "results")
    text = (results / "S1" / "pre" / "walk_summary.json").read_text("utf-8")
    (results / "S1" / "pre" / "cut_summary.json").write_text(text[:500])
    (results / "S1" / "pre" / "new_summary.json").write_text(
        json.dumps(json.loads(text) | {"format_version": 99})
    )
    (results / "S1" / "my_summary.json").write_text('{"notes": "mine"}')
    made = oss.summarise(results, tmp_path / "out")
    assert made["visits"]["speed_m_s"][0] == pytest.approx(walking_speed(), rel=0.12)
    why = made["quality"].set_index(["subject", "trial"])["why"]
    assert "is damaged" in why["S1", "cut"] and "Upgrade" in why["S1", "new"] and why["S1", "walk"] == ""
    assert "none of the sensors" in why["S2", "walk"] and len(why) == 4
    assert oss.summarise(results / "S2", tmp_path / "out")["visits"]["speed_m_s"].isna().all()


def test_wrong_arguments_are_refused_and_no_file_of_the_user_s_is_lost(tmp_path):
    (tmp_path / "visits.csv").write_text("subject,visit,date\n")
    with pytest.raises(oss.InputError, match=r"visits\.csv: is your own file"):
        oss.summarise(STORED, tmp_path)
    with pytest.raises(oss.InputError, match="holds no results of predict"):
        oss.summarise(tmp_path, tmp_path / "out")
    with pytest.raises(oss.InputError, match="Did you mean 'pre'"):
        oss.summarise(STORED, tmp_path / "out", visits=["pree"])
    assert [path.name for path in tmp_path.iterdir()] == ["visits.csv"]


def test_visits_are_ordered_as_a_clinician_would():
    assert visit_order(["followup", "Post", "T10", "T2", "pre"], []) == [
        "pre",
        "T2",
        "T10",
        "Post",
        "followup",
    ]
    assert visit_order(["a", "off", "on"], ["on", "off"]) == ["on", "off", "a"]


def test_groups_are_read_as_a_spreadsheet_saves_them(tmp_path):
    path = tmp_path / "groups.csv"
    path.write_text('Our study\r\nArm\tNote\tParticipant\r\nA \t"x\r\ny"\t7\r\na\t\tp2\r\n\t\t\r\n', "utf-16")
    assert read_groups(path, ["007", "P2", "P3"]) == {"007": "A", "P2": "A", "P3": "no group"}
    for text, said in (
        ("subject,group\nP2,a\nP2,b", "line 3"),
        ("P2,a", "no header"),
        ("id,group\nX,a", "none of"),
    ):
        path.write_text(text)
        with pytest.raises(oss.InputError, match=said):
            read_groups(path, ["P2"])
