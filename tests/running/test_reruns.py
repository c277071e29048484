"""Running `predict` again: it does only what is new, and no earlier result passes for a new one."""

from pathlib import Path

import pandas as pd
import pytest
from generated_day import recording

import opensim_synth as oss
from opensim_synth.cli import main
from opensim_synth.prediction.earlier import replacing


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(path, start_s=6, stop_s=10):
    oss.write_imu(path, recording(start_s, stop_s, 50).select(["thigh_r", "shank_r"]))


def run(line):
    return main(["predict", "general", *line.split()])


def written_by(line, status=0):
    """Return the estimates that a run writes anew."""

    def stamps():
        return {
            (path, path.stat().st_ino, path.stat().st_mtime_ns) for path in Path("out").rglob("*_angles.csv")
        }

    before = stamps()
    assert run(f"raw --out out {line}") == status
    return sorted(path.name.removesuffix("_angles.csv") for path, *_ in stamps() - before)


def test_a_rerun_does_what_is_new_changed_or_lost_and_puts_away_the_results_of_a_failure():
    record("raw/S1/pre/walk.csv", 6, 12)
    record("raw/S1/pre/stand.csv", 0, 3.5)
    assert written_by("") == ["stand", "walk"]
    table = Path("out/recordings.csv").read_bytes()
    assert written_by("") == [] and Path("out/recordings.csv").read_bytes() == table
    record("raw/S1/post/other.csv")
    Path("out/S1/pre/stand_angles.csv").unlink()
    assert written_by("") == ["other", "stand"]
    record("raw/S1/pre/walk.csv", 8, 14)  # standing has its mounting
    assert written_by("") == ["stand", "walk"]
    assert written_by("--height 1.6") == ["other", "stand", "walk"]

    earlier = Path("out/S1/post/other_angles.csv").read_bytes()
    Path("raw/S1/post/other.csv").write_text("time,thigh_r_acc_x,thigh_r_acc_y,thigh_r_acc_z\n")
    assert written_by("--height 1.6", 2) == [] and not Path("out/S1/post/other_angles.csv").exists()
    assert Path("out/S1/post/other_angles.csv.outdated").read_bytes() == earlier
    Path("raw/S1/post/other.csv").unlink()
    assert written_by("--height 1.6") == []
    assert oss.summarise("out", "summary")["visits"]["failed"].tolist() == [0, 1]


def test_threads_and_processes_write_what_one_core_does(warm_workers):
    record("raw/a.csv", 6, 12)
    record("raw/b.csv", 0, 3.5)
    tables = {
        n: oss.predict_folder("general", "raw", f"by{n}", jobs=n, activities="did.csv") for n in (1, 2, 4)
    }
    for jobs in (2, 4):
        pd.testing.assert_frame_equal(tables[1], tables[jobs])
        for name in ("a_angles.csv", "b_angles.csv", "b_did.csv", "b_summary.json"):
            assert Path("by1", name).read_bytes() == Path(f"by{jobs}", name).read_bytes()


def test_a_failed_run_renames_the_last_one_s_results_and_errors_are_printed_on_request(capsys):
    record("walk.csv")
    assert run("walk.csv --out a.csv --strides s.csv") == 0
    brief, earlier = capsys.readouterr().out, Path("a.csv").read_bytes()
    assert run("gone.csv --out a.csv --strides s.csv") == 2
    assert "a.csv, s.csv: from an earlier run" in capsys.readouterr().err
    assert Path("a.csv.outdated").read_bytes() == earlier and not Path("s.csv").exists()
    assert run("walk.csv --out a.csv --strides s.csv --verbose") == 0
    assert not list(Path().glob("*.outdated"))
    whole = capsys.readouterr().out
    assert "RMSE" not in brief and "--verbose" in brief and len(brief.splitlines()) < 12
    assert whole.index("Inferred") < whole.index("RMSE")


def test_results_stay_in_place_if_the_system_stops_a_run_before_any_is_replaced(caplog):
    paths = [Path("a.csv"), Path("s.csv")]
    for path in paths:
        path.write_text("earlier")
    with pytest.raises(MemoryError), replacing(paths):
        raise MemoryError
    assert all(path.exists() for path in paths) and "still from an earlier run" in caplog.text
    with pytest.raises(MemoryError), replacing(paths):
        record("a.csv")
        raise MemoryError
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "s.csv.outdated"]
