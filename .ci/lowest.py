"""Run the demo and a prediction on the oldest libraries that `setup.cfg` allows.

    python .ci/lowest.py [FOLDER]

Use the oldest supported Python, for which all those releases have wheels. The environment is made in FOLDER,
which is kept, or else in a temporary one.
"""

import configparser
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
OLDEST_WHEEL = "opensim==4.6"


def lowest_releases() -> list[str]:
    setup = configparser.ConfigParser()
    setup.read(PROJECT / "setup.cfg", encoding="utf-8")
    needs = setup["options"]["install_requires"].split()
    # The oldest OpenSim has no wheel. It is conda-forge's, on which conda.py runs the tests.
    return [OLDEST_WHEEL if need.startswith("opensim>") else need.replace(">=", "==") for need in needs]


def check(folder: Path) -> None:
    venv.create(folder / "venv", symlinks=os.name != "nt", with_pip=True)
    python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*arguments: object) -> None:
        subprocess.run([python, "-m", *map(str, arguments)], cwd=folder, env=environment, check=True)

    run("pip", "install", "--quiet", "--only-binary", ":all:", *lowest_releases())
    run("pip", "install", "--quiet", "--no-deps", PROJECT)
    run("opensim_synth", "demo", "--out", "demo", "--jobs", 1)
    walk = "demo/generated_data/generated_6/walk_1_imu.csv"
    run("opensim_synth", "predict", "demo/estimators/mixer-combined", walk, "--out", "angles.csv")
    print("The demo runs on", ", ".join(lowest_releases()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(sys.argv[1] if len(sys.argv) > 1 else scratch).resolve())
