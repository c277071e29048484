"""Which of a recording's sensors serve which leg."""

from collections.abc import Sequence

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import option
from opensim_synth.inertial.legs import SEGMENTS, SENSORS, leg_sensors
from opensim_synth.signals.series import SIDES, Side


def usable_sides(names: Sequence[str], place: str) -> tuple[Side, ...]:
    """Return the legs that have a sensor of their own or, if neither has, both for a pelvis sensor alone."""
    sides = tuple(side for side in SIDES if set(leg_sensors(side)[1:]) & set(names))
    if not sides and "pelvis" not in names:
        raise InputError(
            f"{place}: none of the sensors ({', '.join(names) or 'none'}) has a name that tells where it "
            "sits. "
            f"Name them {', '.join(SENSORS)}, or set {option('sensors')}."
        )
    return sides or SIDES


def segments_of(names: Sequence[str], side: Side) -> tuple[str, ...]:
    """Return the segments of a leg that have one of these sensors."""
    return tuple(segment for segment, name in zip(SEGMENTS, leg_sensors(side), strict=True) if name in names)
