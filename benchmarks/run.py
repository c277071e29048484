"""Run one benchmark or accuracy check: `python benchmarks/run.py NAME`.

NAME is a script in `speed/`, or `check_` and one in `validation/`.
A benchmark times the toolkit and a peer in the same run. The last line printed is JSON with `ours_s`,
`peer_s`, `ratio` (peer over ours) and `max_error`, with `max_error_is` to say what that measures.
The public data is found in $OPENSIM_SYNTH_DATA.
"""

import argparse
import importlib
import json
import os
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent


def main() -> None:
    modules = {path.stem: f"speed.{path.stem}" for path in HERE.glob("speed/[a-z]*.py")}
    modules |= {f"check_{path.stem}": f"validation.{path.stem}" for path in HERE.glob("validation/[a-z]*.py")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=sorted(modules))
    parser.add_argument("arguments", nargs="*", help="passed on to the benchmark")
    given = parser.parse_args()
    data = Path(os.environ.get("OPENSIM_SYNTH_DATA", HERE.parents[1] / "shared" / "data")).resolve()
    if not data.is_dir():
        parser.error(f"the public recordings are not in {data}; set OPENSIM_SYNTH_DATA")
    sys.path.insert(1, str(HERE.parent))
    script = importlib.import_module(modules[given.name])
    result = script.run(data, *given.arguments)
    if hasattr(script, "MAX_ERROR"):
        result["max_error_is"] = script.MAX_ERROR
    if "peer_s" in result:
        result["ratio"] = result["peer_s"] / result["ours_s"]
    print(json.dumps(result, default=float))


if __name__ == "__main__":
    main()
