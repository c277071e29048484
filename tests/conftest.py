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
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker(pytest.mark.public_data)
