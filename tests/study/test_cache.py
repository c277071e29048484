import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from made_up_results import sine_strides
from worker_jobs import paused, start_script

from opensim_synth.dataset.store import open_strides, save_strides
from opensim_synth.errors import InputError
from opensim_synth.evaluate.splits import Split
from opensim_synth.parallel.cache import Cache, key, lock_folder
from opensim_synth.parallel.workers import Workers

# Three cached stages on a worker, the second of which stalls half-written until it has done so once.
RUN = """
import os
from opensim_synth.storage import write_text
from opensim_synth.parallel.cache import Cache, key, lock_folder
from opensim_synth.parallel.workers import Workers
from worker_jobs import pause_once

def build(number, folder):
    with open("built", "a") as record:
        record.write(str(number))
    with open(folder / "value", "a") as file:
        print("half", end=" ", file=file, flush=True)
        if number == 1:
            pause_once(".")
        print(number, file=file)

def stage(number):
    return Cache("out/cache").fetch("stage", key(number), lambda folder: build(number, folder))

with lock_folder(os.environ.get("OUT", "out")) as out, Workers(1) as workers:
    entries = workers.map(stage, range(3), "test")
    write_text(out / "result", "".join((entry / "value").read_text() for entry in entries))
"""
WHOLE = "half 0\nhalf 1\nhalf 2\n"


def test_keys_tell_values_apart():
    strides = sine_strides()
    values = [None, True, 1, 1.0, "1", b"1", "", [], {}, set(), {"a": 1}, {"a": 2}, [["a", 1]]]
    values += [["ab", "c"], ["a", "bc"], [["a"], "b"], ["a", ["b"]], Split(), Split(folds=2), np.array(1.0)]
    values += [np.zeros(4), np.zeros((2, 2)), np.zeros(4, int), np.arange(4.0), np.arange(4.0)[::-1]]
    values += [strides, replace(strides, labels=-strides.labels)]
    values += [replace(strides, table=strides.table.assign(side="r"))]
    assert len({key(value) for value in values}) == len(values)
    assert key(sine_strides(), Split(test="a"), np.float64(2)) == key(strides, Split(test=["a"]), 2.0)
    with pytest.raises(TypeError, match="object"):
        key(object())


def test_a_path_counts_by_its_content(tmp_path):
    first, second = tmp_path / "a.xml", tmp_path / "b.xml"
    missing = key(first)
    first.write_text("1")
    second.write_text("1")
    file, folder = key(first), key(tmp_path)
    assert missing != file == key(second)
    written = first.stat()
    first.write_text("2")
    os.utime(first, ns=(written.st_atime_ns, written.st_mtime_ns))
    assert key(first) != file and key(tmp_path) != folder


def test_strides_on_disk_have_the_key_of_the_same_in_memory(tmp_path):
    save_strides(tmp_path / "strides.h5", sine_strides())
    with open_strides(tmp_path / "strides.h5") as stored:
        assert key(stored) == key(sine_strides())


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("w")])
def test_an_entry_is_built_once_and_again_if_damaged(tmp_path, damage):
    built = []

    def fetch():
        return Cache(tmp_path).fetch("ik", "k", lambda f: built.append((f / "q").write_text("whole"))) / "q"

    assert fetch() == fetch() and len(built) == 1
    damage(fetch())
    assert fetch().read_text() == "whole" and len(built) == 2


def test_a_failed_build_leaves_nothing(tmp_path):
    def build(folder):
        (folder / "q").write_text("half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Cache(tmp_path).fetch("ik", "k", build)
    assert not Cache(tmp_path).has("ik", "k") and not list(tmp_path.rglob("q"))


def test_a_killed_run_resumes_where_it_was_and_a_second_run_waits_for_it(tmp_path):
    first = start_script(tmp_path, RUN)
    paused(tmp_path)
    (tmp_path / "out" / ".partial-1234.csv").write_text("half")
    second = start_script(tmp_path, RUN)
    assert "another run is writing here" in second.stderr.readline()
    assert (tmp_path / "built").read_text() == "01" and not (tmp_path / "out" / "result").exists()
    first.kill()
    first.communicate()
    assert second.communicate(timeout=120) == ("", "")
    assert (tmp_path / "out" / "result").read_text() == WHOLE
    assert (tmp_path / "built").read_text() == "0112"
    assert not list(tmp_path.rglob("*.part")) and not list(tmp_path.rglob(".partial-*"))


def test_runs_that_share_a_cache_build_each_entry_once(tmp_path, monkeypatch):
    first = start_script(tmp_path, RUN)
    stalled, _ = paused(tmp_path)
    monkeypatch.setenv("OUT", "other")
    second = start_script(tmp_path, RUN)
    psutil.Process(stalled).kill()
    assert first.communicate(timeout=120) == second.communicate(timeout=120) == ("", "")
    assert [path.read_text() for path in tmp_path.glob("*/result")] == [WHOLE, WHOLE]
    assert (tmp_path / "built").read_text() == "0112"


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files as POSIX does")
def test_a_run_out_of_disk_stops_and_resumes(tmp_path):
    script = """
import os, resource
from made_up_results import sine_strides
from opensim_synth.dataset.store import load_strides, save_strides
from opensim_synth.parallel.cache import Cache
from opensim_synth.parallel.workers import Workers

def stage(each):
    def build(folder):
        save_strides(folder / "s.h5", sine_strides(each=each))
    return len(load_strides(Cache("cache").fetch("strides", str(each), build) / "s.h5"))

if os.path.exists("full"):
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
with Workers(1) as workers:
    print(workers.map(stage, [1, 100], "Cutting strides"))
"""
    (tmp_path / "full").touch()
    output, errors = start_script(tmp_path, script).communicate(timeout=120)
    assert not output and "Cutting strides, a result: cannot be written, as it is larger than" in errors
    cache = Cache(tmp_path / "cache")
    assert cache.has("strides", "1") and not cache.has("strides", "100")
    (tmp_path / "full").unlink()
    assert start_script(tmp_path, script).communicate(timeout=120) == ("[7, 700]\n", "")


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files as POSIX does")
def test_a_full_disk_that_would_crash_hdf5_is_not_blamed_on_the_item(tmp_path):
    def write(limit):
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        Cache(tmp_path).fetch("strides", "k", lambda folder: save_strides(folder / "s.h5", sine_strides()))

    with Workers(1) as workers, pytest.raises(OSError, match="Free some disk space"):
        workers.map(write, [20_000], "test")
    assert not Cache(tmp_path).has("strides", "k")


def test_a_file_is_no_result_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="cannot hold results"), lock_folder(tmp_path / "out"):
        pass
    assert (tmp_path / "out").read_text() == "mine"
