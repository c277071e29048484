"""Faults of the computer, and our own, stop a run. Only bad data is skipped, and only that is remembered."""

import errno
import os
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from opensim_synth import storage
from opensim_synth.cli import main
from opensim_synth.errors import InputError, RunStopped
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.parallel.cache import Cache, key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import read_facts, write_facts
from opensim_synth.parallel.workers import Workers

MOTION = "walk\ninDegrees=yes\nendheader\ntime\tknee\n0\t1\n0.01\t2\n0.02\t3\n"


@pytest.fixture(scope="module")
def workers():
    with Workers(1) as started:
        yield started


@pytest.fixture
def pool(workers, tmp_path):
    return CachedPool(Cache(tmp_path / "cache"), workers)


@pytest.fixture
def walk(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "walk.mot").write_text(MOTION)
    return tmp_path / "data" / "walk.mot"


def forgiving_stage(before=lambda path: None, after=lambda path: None):
    """A stage that, like the study's first, writes down what is wrong with a file and carries on."""

    def build(path, folder):
        before(path)
        try:
            write_facts(folder, frames=len(read_motion(path).time))
        except InputError as error:
            write_facts(folder, problem=str(error))
        after(path)

    return build


def fetch(pool, build, path):
    return pool.fetch("check", build, [(key(path), path)], "Reading")[0]


def refuse_renames(monkeypatch, refusals):
    """Refuse every rename that many times, as a virus scanner does."""
    replace, tries = os.replace, []

    def scanned(source, target):
        tries.append(source)
        if tries.count(source) <= refusals:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", scanned)
    monkeypatch.setattr(storage.time, "sleep", lambda _: None)
    return tries


def test_refused_renames_are_tried_again(tmp_path, monkeypatch):
    tries = refuse_renames(monkeypatch, 2)
    entry = Cache(tmp_path).fetch("ik", "k", lambda folder: (folder / "q").write_text("whole"))
    for text in ("first", "second"):
        with storage.atomic_path(tmp_path / "estimator") as scratch:
            scratch.mkdir()
            (scratch / text).touch()
    assert (entry / "q").read_text() == "whole" and len(tries) == 3 * len(set(tries))
    assert [path.name for path in (tmp_path / "estimator").iterdir()] == ["second"]


def test_a_rename_that_stays_refused_stops_the_run(pool, walk):
    def scanner_for_good(_):
        def refuse(source, target):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))

        os.replace, storage.time.sleep = refuse, lambda _: None  # in a worker, which the stop ends

    with pytest.raises(RunStopped, match=r"(?s)system error while working on .*walk.mot.*Access is denied"):
        fetch(pool, forgiving_stage(after=scanner_for_good), walk)
    assert read_facts(fetch(pool, forgiving_stage(), walk)) == {"frames": 3}


def test_bad_data_is_skipped_and_a_fault_of_ours_stops_the_rest(pool, tmp_path):
    def build(item, folder):
        if item == "bad":
            raise InputError("walk.trc: too few markers.")
        (folder / {"good": "result"}[item]).touch()

    bad, good = pool.fetch("ik", build, [("b", "bad"), ("g", "good")], "Solving")
    assert bad.message == "walk.trc: too few markers." and (good / "result").exists()
    with pytest.raises(RunStopped, match=r"(?s)Traceback.*Solving failed.*KeyError.*fault in opensim_synth"):
        pool.fetch("ik", build, [("x", "bug")], "Solving")


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.EDQUOT, "Kontingent"), "cache: cannot be written, as your quota"),
        (MemoryError(), "--jobs"),
    ],
)
def test_a_worker_s_quota_and_memory_get_one_line(pool, error, message):
    def build(item, folder):
        raise error

    with pytest.raises(RunStopped, match=rf"\A.*{message}.*\Z"):
        pool.fetch("ik", build, [("k", None)], "Solving")


def test_a_crash_stops_the_run(pool):
    with pytest.raises(RunStopped, match="crashed twice"):
        pool.fetch("ik", lambda item, folder: os._exit(3), [("k", None)], "Solving")


def test_a_system_error_is_not_kept_though_the_stage_took_it_for_bad_data(pool, walk):
    def build(path, folder):
        try:
            raise InputError(f"{path}: cannot be opened.") from OSError(errno.EIO, "Input/output error")
        except InputError as error:
            write_facts(folder, problem=str(error))

    with pytest.raises(RunStopped, match="system error"):
        fetch(pool, build, walk)
    assert not pool.cache.has("check", key(walk))


def test_a_drive_that_is_away_for_a_moment_is_not_remembered(pool, walk):
    away = walk.parent.with_name("away")
    blinking = forgiving_stage(lambda path: path.parent.rename(away), lambda path: away.rename(path.parent))
    with pytest.raises(RunStopped, match=r"walk\.mot: a worker could not see it"):
        fetch(pool, blinking, walk)
    assert read_facts(fetch(pool, forgiving_stage(), walk)) == {"frames": 3}


@pytest.mark.parametrize("unshared", ["data", "cache"])
def test_a_worker_without_the_shared_disk_is_found_before_any_work(pool, walk, tmp_path, unshared):
    class Elsewhere:
        """Hides the folder as the job arrives on the worker."""

        def __reduce__(self):
            return os.rename, (str(tmp_path / unshared), str(tmp_path / "hidden"))

    def build(item, folder):
        (tmp_path / "worked").touch()

    with pytest.raises(RunStopped, match=f"{unshared}.*a worker cannot see it.*under the same paths"):
        pool.fetch("check", build, [("k", (walk, Elsewhere()))], "Reading")
    assert not (tmp_path / "worked").exists() and not list(tmp_path.rglob("k.json"))


def test_damage_is_remembered_and_absence_is_not(pool, walk):
    walk.write_text("no motion")
    assert "problem" in read_facts(fetch(pool, forgiving_stage(), walk))
    walk.unlink()
    failure = fetch(pool, forgiving_stage(), walk)
    assert failure.bad_input and "no such file" in failure.message
    assert not pool.cache.has("check", key(walk))
    assert key(walk) != key(walk.with_name("run.mot"))


def test_a_stopped_run_ends_the_command_with_a_message_and_status_1(monkeypatch, capsys):
    def stop(*_, **__):
        raise RunStopped("Scaling stopped on a system error.")

    monkeypatch.setattr("opensim_synth.run_study", stop)
    assert main(["run", "study.yaml", "--out", "results"]) == 1
    assert capsys.readouterr().err == "opensim-synth: Scaling stopped on a system error.\n"


@pytest.mark.parametrize(
    ("cores", "free_gb", "limit", "jobs"),
    [(8, 5, "max", 2), (8, 0.5, "max", 1), (4, 60, "max", 4), (64, 500, "max", 16), (8, 60, "6000000000", 3)],
)
def test_the_default_number_of_workers_suits_cores_and_memory(
    monkeypatch, tmp_path, cores, free_gb, limit, jobs
):
    Path(tmp_path, "limit").write_text(f"{limit}\n")
    monkeypatch.setattr("opensim_synth.parallel.machine._CONTAINER_LIMITS", [tmp_path / "limit"])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=free_gb * 1e9))
    assert (Workers().jobs, Workers(7).jobs) == (jobs, 7)
