"""A command that fails says why in one line, with the path, and leaves nothing that misleads."""

import errno
import os
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest
from format_samples import standing_forces, stepping, swinging

import opensim_synth
from opensim_synth import InputError, storage, write_imu, write_motion
from opensim_synth.cli import main
from opensim_synth.errors import no_room
from opensim_synth.formats.imu import opensense
from opensim_synth.formats.mocap.forces import write_forces
from opensim_synth.study import commands


@pytest.fixture(autouse=True)
def walk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_imu("walk.csv", swinging())


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def of_windows(number):
    error = OSError(errno.EINVAL, "Nicht genügend Kontingent verfügbar")
    error.winerror = number
    return error


def line_of(capsys):
    [line] = capsys.readouterr().err.splitlines()
    return line


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("std::bad_alloc"), of_windows(1455)])
def test_memory_that_runs_out(monkeypatch, capsys, error):
    monkeypatch.setattr(opensim_synth, "convert", raising(error))
    assert main(["convert", "walk.csv", "--out", "new.csv"]) == 1
    assert line_of(capsys).startswith("opensim-synth: walk.csv: memory ran out. Close")


def test_a_fault_of_ours_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr(opensim_synth, "convert", raising(KeyError("bug")))
    with pytest.raises(KeyError):
        main(["convert", "walk.csv", "--out", "new.csv"])


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (OSError(errno.ENOSPC, "Plus de place"), "its disk is full"),
        (OSError(errno.EDQUOT, "Quota dépassé"), "your quota"),
        (of_windows(1295), "your quota"),
        (of_windows(1816), "your quota"),
        (
            RuntimeError(f"file write failed: errno = {errno.ENOSPC}, error message = 'voll'"),
            "its disk is full",
        ),
    ],
)
def test_a_full_disk_is_named_and_leaves_the_earlier_tables_together(
    monkeypatch, capsys, tmp_path, error, cause
):
    command = ["convert", "walk.csv", "--out", "new.sto"]
    assert main(command) == 0
    before, write = {path: path.read_bytes() for path in tmp_path.glob("new*")}, opensense.write_numbers
    writers = iter([write, raising(error)])
    monkeypatch.setattr(opensense, "write_numbers", lambda *given, **named: next(writers)(*given, **named))
    write_imu("walk.csv", swinging(200))
    assert main(command) == 1
    line = line_of(capsys)
    assert f"new_gyros.sto: cannot be written, as {cause}" in line and "from an earlier run" in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != "walk.csv"} == before


def test_a_user_s_text_is_no_error_number():
    assert no_room(InputError(f"a.csv: holds 'errno {errno.ENOSPC}'.")) is None


def test_only_an_earlier_result_is_called_one(capsys, tmp_path):
    for out, earlier in (("new.csv", False), ("walk.csv", True)):
        assert main(["convert", "absent.csv", "--out", out]) == 2
        assert ("walk.csv is unchanged: it is from an earlier run" in line_of(capsys)) == earlier
    assert main(["convert", "walk.csv", "--out", "walk.csv"]) == 2
    assert "earlier run" not in line_of(capsys)


@pytest.mark.parametrize(("command", "page"), [("run", "report"), ("prepare", "prepared")])
def test_a_failed_study_marks_the_earlier_results(monkeypatch, capsys, tmp_path, command, page):
    storage.write_text(f"results/{page}.html", "earlier")
    monkeypatch.setattr(commands, "_adjusted", lambda study, *_: study)
    monkeypatch.setattr(commands, "inspect_study", raising(InputError("P01: has no trials.")))
    assert main([command, "study.yaml", "--out", "results"]) == 2
    assert "The results in results are those of an earlier run" in line_of(capsys)
    note = tmp_path / "results" / f"{page}_IS_OUT_OF_DATE.txt"
    assert "has not finished" in note.read_text() and note.with_name(f"{page}.html").read_text() == "earlier"
    with commands._results("results", f"{page}.html"):
        pass
    assert not note.exists()


def test_the_next_write_clears_what_a_killed_run_left_but_not_what_a_running_one_holds(tmp_path):
    script = (
        "from opensim_synth.storage import atomic_path\n"
        "with atomic_path('slow.csv') as scratch:\n"
        "    scratch.write_text('half'); print(flush=True); input()"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes) as writer:
        writer.stdout.readline()
        storage.write_text("a.txt", "")
        assert len(list(tmp_path.glob(".partial-*"))) == 1
        writer.kill()
    storage.write_text("a.txt", "")
    assert not list(tmp_path.glob(".partial-*"))


def test_another_computer_s_leftovers_wait_a_day_and_a_folder_in_replacement_comes_back(tmp_path):
    moved = tmp_path / ".partial-0123abcd-7-abcdef.old-estimator"
    moved.mkdir()
    storage.write_text("a.txt", "")
    assert moved.exists()
    os.utime(moved, (0, time.time() - 90_000))
    storage.write_text("a.txt", "")
    assert not moved.exists() and (tmp_path / "estimator").is_dir()


@pytest.mark.parametrize("out", ["x.npz", "x.STO"])
def test_csv_is_not_written_under_another_format_s_name(capsys, tmp_path, out):
    assert main(["simulate", "--model", "m.osim", "--motion", "q.mot", "--out", out]) == 2
    assert f"{out}: IMU signals are written as CSV" in line_of(capsys)
    with pytest.raises(InputError, match=r"End the name in \.csv"):
        write_imu(out, swinging())
    assert not (tmp_path / out).exists()


def test_a_motion_and_forces_are_not_written_under_each_other_s_names(tmp_path):
    write_motion("a.mot", stepping())
    write_forces("b.mot", standing_forces(), ["calcn_r", "calcn_l"])
    for source, out in (("a.mot", "walk_grf.mot"), ("a.mot", "Forces.sto"), ("b.mot", "walk_ik.mot")):
        with pytest.raises(InputError, match=f"{out}: is named for"):
            opensim_synth.convert(source, out)
    assert opensim_synth.convert("a.mot", "force_study_3.mot")[0].exists()


def test_a_warning_of_numpy_is_put_in_words(monkeypatch, capsys):
    monkeypatch.setattr(opensim_synth, "convert", lambda *_, **__: np.nanmean([np.nan]))
    with warnings.catch_warnings(action="always"):
        assert main(["convert", "walk.csv", "--out", "new.csv"]) == 0
    line = line_of(capsys)
    assert "could not be computed (Mean of empty slice" in line and "RuntimeWarning" not in line
