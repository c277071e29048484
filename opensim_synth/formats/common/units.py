"""Spellings of units, and the factors that take them to SI."""

import math
import re

from opensim_synth.signals.series import GRAVITY

LENGTH = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}
TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ACCELERATION = {"m/s^2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000, "mm/s^2": 1e-3}
ANGULAR_SPEED = {"rad/s": 1.0, "deg/s": math.radians(1)}

_SPELLINGS = {
    "mm": "mm|millimet(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "m": "m|met(er|re)s?",
    "in": "in|inch(es)?",
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis(econds?)?",
    "us": "[uµμ]s(ec)?|micros(econds?)?",
    "ns": "ns|nanos(econds?)?",
    # A superscript two that passed through another code page can be any character.
    "m/s^2": r"m/s(ec)?(2|/s|s|[^ -~]{1,2}|\?)|ms(-2|2|⁻²)|mps2",
    "mm/s^2": r"mm/s(2|/s|[^ -~]{1,2}|\?)|mms-2",
    "g": "g|gs|gn",
    "mg": "mg",
    "rad/s": "rad(ians?)?(/s(ec(ond)?)?|s-1|s|ps)",
    "deg/s": r"(deg(rees?)?|[^ -~]{1,2}|\?)(/s(ec(ond)?)?|s-1|s)|dps",
}


def unit_named(text: str, units: dict[str, float]) -> str | None:
    """Return which of `units` the text spells, if any."""
    plain = re.sub(r"[\s^*·._()\[\]]", "", text.lower())
    return next((unit for unit in units if re.fullmatch(_SPELLINGS[unit], plain)), None)
