"""Spellings of units, and the factors that take them to SI."""

import math
import re

from opensim_synth.signals.series import GRAVITY

LENGTH = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}
TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ACCELERATION = {"m/s^2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000, "mm/s^2": 1e-3}
ANGULAR_SPEED = {"rad/s": 1.0, "deg/s": math.radians(1)}

_SPELLINGS = {
    # Some C3D writers keep four letters of a length's unit.
    "mm": "mm|mill|millimet(er|re)s?",
    "cm": "cm|cent|centimet(er|re)s?",
    "m": "m|met(e|r|ers?|res?)",
    "in": "in|inch(es)?",
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis(ec(ond)?s?)?",
    "us": "[uµμ]s(ec)?|micros(ec(ond)?s?)?",
    "ns": "ns|nanos(ec(ond)?s?)?",
    # A superscript two that passed through another code page can be any character.
    "m/s^2": r"m/s(ec)?(2|/s|s|[^ -~]{1,2}|\?)|ms(-2|2|⁻²)|mps2",
    "mm/s^2": r"mm/s(2|/s|[^ -~]{1,2}|\?)|mms-2",
    "g": "g|gs|gn",
    "mg": "mg",
    "rad/s": "rad(ians?)?(/s(ec(ond)?)?|s-1|s|ps)",
    # A degree sign can be lost altogether, as in MATLAB's `Gyro_X_s`. `rad` would have survived.
    "deg/s": r"(deg(rees?)?|[^ -~]{1,2}|\?)(/s(ec(ond)?)?|s-1|s)|dps|[do]/s(ec)?|/?s",
}


def unit_named(text: str, units: dict[str, float]) -> str | None:
    """Return which of `units` the text spells, if any."""
    plain = re.sub(r"[\s^*·._()\[\]]", "", text.lower())
    return next((unit for unit in units if re.fullmatch(_SPELLINGS[unit], plain)), None)
