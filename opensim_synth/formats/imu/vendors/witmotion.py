"""WitMotion exports, from its apps and its PC software, in English or Chinese.

The clock is the chip's if that is set and the more even, else the computer's.
"""

import re

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import meanings_of
from opensim_synth.formats.imu.header import Header

_ENGLISH = {
    "时间": "Time",
    "片上时间": "Chip Time",
    "设备名称": "Device name",
    "设备": "Device",
    "地址": "Address",
    "加速度": "Acceleration ",
    "角速度": "Angular velocity ",
    "角度": "Angle ",
}
_CHINESE = re.compile(rf"^({'|'.join(_ENGLISH)})(?![\u4e00-\u9fff])")


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Take `AsX` or `wx` as the gyroscope. `Time` is when a row arrived, and `Chip Time` the sensor's own."""
    english = [_CHINESE.sub(lambda found: _ENGLISH[found[1]], name) for name in header.names]
    if english != header.names and not options.columns:
        header.names, header.meanings = english, meanings_of(english)
        header.find_clocks()
    words = header.words
    if not {"anglex", "chiptime", "devicename"} & set(words):
        return
    header.stamped_on_arrival = True
    if "chiptime" in words:
        header.clocks[words.index("chiptime")] = "chip"
    if not any(meaning and meaning[1] == "gyro" for meaning in header.meanings):
        for index, word in enumerate(words):
            if word[:-1] in ("as", "w") and word[-1] in "xyz":
                header.meanings[index] = ("", "gyro", word[-1])
