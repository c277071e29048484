"""Geneva's study.yaml from raw files to report on two workers, against OpenSim's IK on one.

Times are on the clock, so run it on an idle machine. Both start with an empty cache. `max_error` compares two
trainings as well as two solvers; `max_error_untrained`, of the baselines with no network, only the solvers.
"""

import tempfile
from pathlib import Path

import pandas as pd
import yaml
from support.processes import ROOT, timed_study

from opensim_synth.evaluate.results import NO_NETWORK

MAX_ERROR = "largest difference from the peer in any subject's and angle's RMSE, in degrees"
STUDY = ROOT / "examples" / "geneva_walking" / "study.yaml"


def run(data: Path) -> dict:
    geneva = data / "geneva-walking"
    with tempfile.TemporaryDirectory() as scratch:
        ours, peer, slow = Path(scratch, "ours"), Path(scratch, "peer"), Path(scratch, "slow.yaml")
        ours_s, memory_gb = timed_study(STUDY, geneva, ours, jobs=2)
        rerun_s, _ = timed_study(STUDY, geneva, ours, jobs=2)
        print(f"ours {ours_s:.0f} s and {memory_gb:.1f} GB; unchanged rerun {rerun_s:.1f} s", flush=True)
        settings = yaml.safe_load(STUDY.read_text(encoding="utf-8")) | {"mocap": {"solver": "opensim"}}
        slow.write_text(yaml.safe_dump(settings), encoding="utf-8")
        peer_s, _ = timed_study(slow, geneva, peer, jobs=1)
        first, second = (pd.read_csv(out / "metrics.csv") for out in (ours, peer))
    errors = (first["rmse"] - second["rmse"]).abs()
    return {
        "ours_s": ours_s,
        "peer_s": peer_s,
        "max_error": errors.max(),
        "max_error_untrained": errors[first["network"] == NO_NETWORK].max(),
        "memory_gb": memory_gb,
        "rerun_s": rerun_s,
    }
