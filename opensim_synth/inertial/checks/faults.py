"""What is said of a sensor that is at fault."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Fault:
    """Something wrong with some sensors. `message` names them, the evidence and the remedy."""

    kind: Literal[
        "missing",
        "units",
        "saturated",
        "swapped",
        "upside_down",
        "turned",
        "unsettled",
        "clock",
        "held",
        "scale",
        "axes",
        "slipped",
        "apart",
        "mirrored",
        "not_worn",
        "pose",
        "remounted",
        "copied",
        "rigid",
    ]
    sensors: tuple[str, ...]
    message: str


def swapped(pairs: Sequence[tuple[str, str]], between: str) -> Fault:
    """Return the fault of sensors with each other's names. `between` joins the pairs in its message."""
    listed = between.join(" and ".join(pair) for pair in pairs)
    sensors = tuple(dict.fromkeys(name for pair in pairs for name in pair))
    return Fault("swapped", sensors, f"Sensors {listed} seem to be swapped. Exchange their names.")
