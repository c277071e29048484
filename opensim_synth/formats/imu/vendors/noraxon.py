"""Noraxon myoMOTION and Ultium Motion exports."""

import re
from dataclasses import replace

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import split_unit
from opensim_synth.formats.imu.header import Header, usual_name

_SENSOR = re.compile(r"(?i)(.+) (acc|gyr)\w* sensor ([xyz])( [lr]t)?")
_SEGMENT = re.compile(r"(?i)(?:noraxon|ultium).*?segments[- ](.+)[- ](acc|gyr|angular vel)\w*[- ]([xyz])()")


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Pair `Foot Accel Sensor X RT` with `…-Segments-Foot RT-Gyroscope-x`.

    A segment's own acceleration is taken only if the sensor's is absent.
    """
    columns = {}
    places: dict[str, str] = {}
    for pattern in (_SEGMENT, _SENSOR):
        for index, name in enumerate(header.names):
            if found := pattern.fullmatch(split_unit(name)[0]):
                place = re.sub(r"(?i)^([lr]t) (.*)", r"\2 \1", found[1] + (found[4] or ""))
                place = places.setdefault(place.lower(), place)
                columns[place, "acc" if found[2].lower() == "acc" else "gyro", found[3].lower()] = index
    if not columns:
        return
    meanings = {index: meaning for meaning, index in columns.items()}
    header.meanings = [meanings.get(index) for index in range(len(header.names))]
    header.finish.append(
        lambda tracks: [
            replace(t, usual_name=usual_name(t.sensor), aliases=(f"Noraxon MyoMotion-Segments-{t.sensor}",))
            for t in tracks
        ]
    )
