"""Tables whose names put the axis before the quantity, such as `x-accel` and `pelvis_X_Gyro`."""

import re

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import split_unit
from opensim_synth.formats.imu.header import Header

_NAME = re.compile(
    r"(?i)(?:(.*?)[\s_.:/-]+)?([xyz])[\s_.-]*(?:axis[\s_.-]*)?"
    r"(?:(acc(?:el(?:eration|erometer)?)?)|gyr(?:o|oscope)?|angular[\s_-]*velocity)"
)


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Take such names if no others give signals. Apps for MetaWear boards write them, in g and deg/s."""
    if any(meaning and meaning[1] in ("acc", "gyro") for meaning in header.meanings):
        return
    for index, name in enumerate(header.names):
        if found := _NAME.fullmatch(split_unit(name)[0]):
            header.meanings[index] = (found[1] or "", "acc" if found[3] else "gyro", found[2].lower())
    of_metawear = re.fullmatch(r"time x(accel|gyro) y\1 z\1", " ".join(header.words))
    if of_metawear and ":" in sheet.cells(header.start, like=header.line)[0]:
        header.set_units({"acc": "g", "gyro": "deg/s"})
        header.stamped_on_arrival = True
