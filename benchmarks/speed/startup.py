"""`opensim-synth --help` and `import opensim_synth`, against `import opensim`, best of five."""

from pathlib import Path

from support.processes import timed_python

MAX_ERROR = "always 0: nothing is computed"


def run(data: Path) -> dict:
    def best(*arguments: str) -> float:
        return min(timed_python(*arguments)[0] for _ in range(5))

    return {
        "ours_s": best("-m", "opensim_synth", "--help"),
        "import_s": best("-c", "import opensim_synth"),
        "peer_s": best("-c", "import opensim_synth.osim.runtime"),
        "max_error": 0.0,
    }
