"""The commands of a study, from a folder of recordings to its report."""

import argparse
from typing import Any

import opensim_synth
from opensim_synth.cli.arguments import Command


def add_commands(command: Command) -> None:
    """Add `demo`, `init`, `check`, `prepare` and `run`."""
    jobs: dict[str, Any] = {
        "type": int,
        "metavar": "N",
        "help": "worker processes (default: by cores and free memory)",
    }
    data: dict[str, Any] = {"metavar": "DIR", "help": "use this data folder instead of the study's"}

    add = command("demo", _demo, "run a whole study on generated data", "DIR")
    add("--jobs", **jobs)

    add = command("init", _init, "write a study file for a folder of recordings", "STUDY.yaml")
    add("data", metavar="DATA_DIR")

    add = command("check", _check, "do all that a run does before it trains, and list the problems")
    add("study", metavar="STUDY.yaml")
    add("--data", **data)
    add("--jobs", **jobs)
    add("--cache", metavar="DIR", help="keep the work here for a run, as in results/cache")
    add("--quick", action="store_true", help="only read the files and setups")

    add = command("prepare", _prepare, "write each trial's angles, moments and simulated IMU signals", "DIR")
    add("study", metavar="STUDY.yaml")
    add("--data", **data)
    add("--jobs", **jobs)
    add("--cache", metavar="DIR", help="keep finished stages here (default: in the results)")

    add = command("run", _run, "run a study, from its recordings to its report", "DIR")
    add("study", metavar="STUDY.yaml")
    add("--data", **data)
    add("--test", metavar="S1,S2", help="test on these subjects instead of the study's split")
    add("--seed", type=int, metavar="N", help="use this seed instead of the study's")
    add("--jobs", **jobs)
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--cache", metavar="DIR", help="keep finished stages here (default: in the results)")


def _demo(given: argparse.Namespace) -> None:
    opensim_synth.run_demo(given.out, jobs=given.jobs)


def _init(given: argparse.Namespace) -> None:
    opensim_synth.init_study(given.data, given.out)


def _check(given: argparse.Namespace) -> None:
    options = {name: getattr(given, name) for name in ("data", "jobs", "cache", "quick")}
    skipped = opensim_synth.check_study(given.study, **options)
    verdict = "The files and setups can be read." if given.quick else "The study can run."
    print(f"{verdict} {sum(bool(each.trial) for each in skipped) or 'No'} recordings would be skipped.")


def _prepare(given: argparse.Namespace) -> None:
    opensim_synth.prepare_study(given.study, given.out, data=given.data, jobs=given.jobs, cache=given.cache)


def _run(given: argparse.Namespace) -> None:
    options = {name: getattr(given, name) for name in ("data", "test", "seed", "jobs", "scheduler", "cache")}
    opensim_synth.run_study(given.study, given.out, **options)
