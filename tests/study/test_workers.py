import errno
import importlib.util
import logging
import os
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from worker_jobs import misbehave, pause_once, paused, start_script, wait_until

from opensim_synth.errors import InputError
from opensim_synth.parallel.worker_process import WorkerProcess, pack_job
from opensim_synth.parallel.workers import Failure, Workers
from opensim_synth.progress import progress


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def check_misbehaviour(results):
    first, crash, bad, bug, left, last = results
    assert (first, last) == (2, 10)
    assert "crashed" in crash.message or "access violation" in crash.message
    assert "misbehave" in crash.details
    assert (bad.message, bad.bad_input) == ("walk.trc, line 4: too few markers.", True)
    assert (bug.message, bug.bad_input) == ("KeyError: 'knee'", False)
    assert "exit status 3" in left.message


ITEMS = [1, "segfault", "bad input", "bug", "exit", 5]


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_crash_or_error_costs_one_item_and_logs_reach_the_parent(jobs, caplog):
    with Workers(jobs) as workers:
        check_misbehaviour(workers.map(misbehave, ITEMS, "test"))
    assert ("opensim_synth.example", logging.WARNING, "100% of 5") in caplog.record_tuples


def test_processes_start_on_demand_are_reused_and_end_with_the_block():
    before = set(psutil.Process().children())
    with Workers(1) as workers:
        assert workers.map(abs, [], "test") == []
        assert set(psutil.Process().children()) <= before
        pids = [workers.map(lambda _: os.getpid(), [0], "test", fresh=f)[0] for f in (False, True, False)]
    assert pids[0] == pids[2] and len({os.getpid(), *pids}) == 3
    wait_until(lambda: all(map(ended, pids)))


def test_workers_are_single_threaded_and_follow_the_callers_folder(tmp_path, monkeypatch):
    def surroundings(_):
        import numpy  # noqa: F401 (loads the library to look at)
        import threadpoolctl

        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} | {1}, os.listdir()  # noqa: PTH208

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    (tmp_path / "here").touch()
    with Workers(1) as workers:
        workers.map(abs, [0], "test")
        monkeypatch.chdir(tmp_path)
        assert workers.map(surroundings, [0], "test") == [({1}, ["here"])]


def test_a_worker_tells_how_far_its_own_loop_has_come():
    messages, process = [], WorkerProcess()
    job = pack_job(lambda pauses: [time.sleep(pause) for pause in progress(pauses, "Training")], [0.6, 0])
    assert process.run(job, lambda *message: messages.append(message)) == ("result", [None, None])
    process.close()
    assert messages[-1] == ("progress", "Training 1/2")


def test_an_item_whose_worker_is_killed_is_done_again(tmp_path):
    with Workers(2) as workers, ThreadPoolExecutor(1) as thread:
        results = thread.submit(
            workers.map, lambda n: (n == 1 and pause_once(tmp_path)) or n, range(3), "test"
        )
        psutil.Process(paused(tmp_path)[0]).kill()
        assert results.result(120) == [0, 1, 2]


def test_an_unguarded_script_that_imported_opensim_runs_once_and_can_use_casadi(tmp_path):
    if importlib.util.find_spec("casadi") is None:
        pytest.skip("needs the optimal-control extra")
    script = """
import sys
import opensim
from opensim_synth.parallel.workers import Workers

def solve(target):
    import casadi
    x = casadi.SX.sym("x")
    solver = casadi.nlpsol("s", "ipopt", {"x": x, "f": (x - target) ** 2})
    return round(float(solver()["x"]), 3), "opensim" in sys.modules

open("started", "a").write("x")
with Workers(1) as workers:
    workers.map(lambda _: __import__("opensim").GetVersion(), [0], "test")
    print(workers.map(solve, [3], "test", fresh=True))
"""
    output, errors = start_script(tmp_path, script).communicate(timeout=300)
    assert output.strip().endswith("[(3.0, False)]"), errors
    assert (tmp_path / "started").read_text() == "x"


@pytest.mark.parametrize(
    "how",
    ["kill", pytest.param("ctrl-c", marks=pytest.mark.skipif(os.name != "posix", reason="POSIX signals"))],
)
def test_no_worker_outlives_its_parent(tmp_path, how):
    script = """
import signal
from opensim_synth.parallel.workers import Workers
from worker_jobs import pause_once

signal.signal(signal.SIGINT, signal.default_int_handler)
with Workers(2) as workers:
    workers.map(pause_once, ["a", "b", "never"], "test")
"""
    for name in ("a", "b", "never"):
        (tmp_path / name).mkdir()
    parent = start_script(tmp_path, script, start_new_session=True)
    pids = [paused(tmp_path / name)[0] for name in "ab"]
    if how == "kill":
        parent.kill()
    else:
        os.killpg(parent.pid, signal.SIGINT)
    _, errors = parent.communicate(timeout=120)
    wait_until(lambda: all(map(ended, pids)))
    assert errors.count("KeyboardInterrupt") == (how == "ctrl-c")
    assert not (tmp_path / "never" / "paused").exists()


def test_a_full_disk_stops_the_work_however_it_is_wrapped():
    def write(_):
        raise InputError("walk.mot: cannot be written.") from OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with Workers(1) as workers:
        with pytest.raises(OSError, match="Free some disk space") as caught:
            workers.map(write, range(3), "test")
        assert caught.value.errno == errno.ENOSPC
        assert workers.map(abs, [-1], "test") == [1]


def test_no_jobs_is_refused():
    with pytest.raises(InputError, match="jobs is 0"):
        Workers(0)


def test_a_dask_cluster_gives_the_same_answers_though_a_worker_is_killed_midway(tmp_path, caplog):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        ThreadPoolExecutor(1) as thread,
    ):
        with Workers(scheduler=cluster.scheduler_address) as workers:
            check_misbehaviour(workers.map(misbehave, ITEMS, "test"))
            assert "100% of 5" in caplog.messages
            work = thread.submit(
                workers.map, lambda n: (n == 2 and pause_once(tmp_path)) or n, range(6), "test"
            )
            stalled, _ = paused(tmp_path)
            ours = {nanny.pid for nanny in cluster.workers.values()}
            next(process for process in psutil.Process(stalled).parents() if process.pid in ours).kill()
            assert work.result(120) == list(range(6))
            pids = workers.map(
                lambda _: "opensim" in sys.modules or os.getpid(), range(2), "test", fresh=True
            )
            assert not any(isinstance(pid, bool | Failure) for pid in pids)
        wait_until(lambda: all(map(ended, [stalled, *pids])))


def test_an_absent_scheduler_is_bad_input():
    dask = pytest.importorskip("dask")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with Workers(scheduler=address) as workers, pytest.raises(InputError, match="No Dask scheduler"):
            workers.map(abs, [1], "test")
