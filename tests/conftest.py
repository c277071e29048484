import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]

# Test processes run side by side on small arrays, where a library's threads only wait for each other.
# Libraries read these when they load, so nothing above may import NumPy.
for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "TF_NUM_INTRAOP", "TF_NUM_INTEROP"):
    os.environ.setdefault(f"{name}_THREADS", "1")

# The longest files start first, so that no process is left alone with one at the end. The second and third
# need little of the kernel, which gives the first time to compile it for all.
FIRST = (
    "test_new_user.py",
    "estimators/test_contract.py",
    "prediction/test_export.py",
    "study/test_run.py",
    "test_project.py",
    "study/test_fusion_study.py",
    "study/test_optimal_control_strides.py",
    "skeleton/test_ik_solver.py",
    "study/test_archives.py",
    "skeleton/test_kernel.py",
    "study/test_cache.py",
    "study/test_workers.py",
    "study/test_init.py",
)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. Without it a test is skipped, or fails in CI."""
    folder = Path(os.environ.get("OPENSIM_SYNTH_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not (folder / "geneva-walking").is_dir():
        reason = f"the public recordings are not in {folder}; set OPENSIM_SYNTH_DATA"
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def lasting_workers():
    from opensim_synth.parallel.workers import Workers

    with Workers() as workers:
        yield workers


@pytest.fixture(scope="module")
def warm_workers(lasting_workers):
    """Run a module's local jobs in worker processes that last as long as the test run.

    They are real workers, which are spared importing OpenSim, Numba, CasADi and TensorFlow for every study.
    A test that is about which process does the work also asks for `own_workers`.
    """
    run = type(lasting_workers).map

    def on_lasting_workers(self, *arguments, **options):
        if self.scheduler:
            return run(self, *arguments, **options)
        lasting_workers.jobs = self.jobs
        return run(lasting_workers, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(lasting_workers), "map", on_lasting_workers)
        yield run


@pytest.fixture
def own_workers(warm_workers, lasting_workers, monkeypatch):
    """Let each `Workers` start and end its own processes, in a module that uses `warm_workers`."""
    monkeypatch.setattr(type(lasting_workers), "map", warm_workers)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector the objects of the imported libraries, which stay until the end."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    places = {ROOT / "tests" / name: place for place, name in enumerate(FIRST)}
    items.sort(key=lambda item: places.get(item.path, len(places)))
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker(pytest.mark.public_data)
