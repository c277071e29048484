"""Run the tests on conda-forge's OpenSim, in the oldest release that `setup.cfg` allows. Needs micromamba.

    python .ci/conda.py [--environment FOLDER] [PYTEST ARGUMENT ...]

The toolkit is installed as the manual tells a lab to. FOLDER is kept, and used again if it is there. Without
arguments for pytest, all tests run.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def check(folder: Path, tests: list[str]) -> int:
    micromamba = shutil.which("micromamba") or sys.exit("micromamba is not on the PATH. Install it first.")
    (oldest,) = re.findall(r"opensim>=([\d.]+)", (PROJECT / "setup.cfg").read_text(encoding="utf-8"))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if not (folder / "conda-meta").is_dir():
        packages = [
            "--override-channels",
            "-c",
            "conda-forge",
            "python>=3.11,<3.14",
            "pip",
            f"opensim={oldest}",
        ]
        subprocess.run([micromamba, "create", "--yes", "--quiet", "--prefix", folder, *packages], check=True)

    def python(*arguments: str, check: bool = True) -> int:
        command = [micromamba, "run", "--prefix", str(folder), "python", *arguments]
        return subprocess.run(command, cwd=PROJECT, env=environment, check=check).returncode

    python("install_beside_opensim.py", "all", "dev")
    python(
        "-c",
        "from opensim_synth.osim.runtime import opensim; version = opensim.GetVersion(); "
        f"print('OpenSim', version); assert version.startswith({oldest!r}), 'pip has replaced OpenSim'",
    )
    return python("-m", "pytest", *tests, check=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--environment", type=Path, metavar="FOLDER")
    given, for_pytest = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(check((given.environment or Path(scratch, "conda")).resolve(), for_pytest))
