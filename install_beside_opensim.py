"""Install the toolkit into an environment that already has OpenSim, such as conda's, and leave that as it is.

    python install_beside_opensim.py [EXTRA ...]

pip does not see conda's OpenSim, so `pip install .` would write OpenSim's wheel over its files.
"""

import argparse
import configparser
import importlib.util
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parent


def main() -> None:
    setup = configparser.ConfigParser()
    setup.read(PROJECT / "setup.cfg", encoding="utf-8")
    extras = setup["options.extras_require"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("extras", nargs="*", metavar="EXTRA", help=f"any of {', '.join(extras)}")
    parser.add_argument("--dry-run", action="store_true", help="only list what pip would be asked for")
    given = parser.parse_args()
    if unknown := [name for name in given.extras if name not in extras]:
        parser.error(f"there is no extra '{unknown[0]}'. Choose among {', '.join(extras)}.")
    if importlib.util.find_spec("opensim") is None:
        parser.error(
            f'{sys.executable} has no OpenSim. Activate its environment, or run: pip install ".[all]"'
        )
    needs = " ".join([setup["options"]["install_requires"], *(extras[name] for name in given.extras)]).split()
    needs = [need for need in needs if not need.startswith("opensim>")]
    if given.dry_run:
        print(*needs, sep="\n")
        return
    for arguments in (needs, ["--no-deps", str(PROJECT)]):
        if status := subprocess.call([sys.executable, "-m", "pip", "install", *arguments]):
            sys.exit(status)


if __name__ == "__main__":
    main()
