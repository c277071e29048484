"""Recordings with a file for each quantity, such as phyphox's `Accelerometer.csv` and `Gyroscope.csv`.

Linear, uncalibrated and high-g streams give way to the plain ones.
"""

import re

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.units import ACCELERATION, ANGULAR_SPEED, unit_named
from opensim_synth.formats.imu.columns import ORIENTATIONS, split_unit
from opensim_synth.formats.imu.header import BARE_AXIS, Header

_QUANTITY = re.compile(
    r"(?i)(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))"
    r"(?P<lesser>(?:linear|earth|user|uncalibrated)[-_ ]?|high[-_ ]?g[-_ ]?)?(?:total[-_ ]?|raw[-_ ]?)?"
    r"(?:(?P<acc>acc(?:el(?:erations?|erometer)?)?)|(?P<gyro>gyr(?:os?|oscope)?|angular[-_ ]?velocity)"
    r"|(?P<gravity>gravity)|(?P<high>high[-_ ]?g)|raw[-_ ]data)"
    r"(?P<uncalibrated>[-_ ]?uncalibrated| without g)?(?: with g| rotation rate)?(?![a-z])"
    r"(?:[-_ ]*[\d.]+ ?hz)?"
)


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Say what bare `x`, `y` and `z` hold, by the file's name or their unit.

    The sensor is named by the rest of the file's name, or else by its folder.
    """
    stem = sheet.path.stem
    named = [*_QUANTITY.finditer(stem)][-1:]
    said = next((kind for found in named for kind in ("acc", "gyro", "gravity") if found[kind]), None)
    if not any(header.meanings):
        for index, column in enumerate(header.names):
            name, unit = split_unit(column)
            axis = BARE_AXIS.fullmatch(re.sub("(?i)^gravity[ _]?", "", name) if said == "gravity" else name)
            kind = said or ("acc" if unit_named(unit, ACCELERATION) else None)
            kind = kind or ("gyro" if len(unit) > 1 and unit_named(unit, ANGULAR_SPEED) else None)
            if axis and kind:
                header.meanings[index] = ("", kind, axis[1].lower())
    elif said == "gravity" and not any(m and m[1] == "gyro" for m in header.meanings):
        header.meanings = [
            m and (m[0], "gravity", m[2]) if m and m[1] == "acc" else m for m in header.meanings
        ]
    if not named or len({m[1] for m in header.meanings if m and m[1] not in ORIENTATIONS}) != 1:
        return
    found, marks = named[0], " _.-"
    rest = "_".join(filter(None, (stem[: found.start()].strip(marks), stem[found.end() :].strip(marks))))
    header.sensor = rest or sheet.path.resolve().parent.name or "imu"
    if found["lesser"] or found["high"] or found["uncalibrated"] or found["gravity"]:
        header.mark(spare=True)
