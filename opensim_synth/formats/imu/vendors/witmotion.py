"""WitMotion exports, from its apps and its PC software."""

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Take `AsX` or `wx` as the gyroscope. The time is that at which the phone or PC received a row."""
    words = header.words
    if not {"anglex", "chiptime", "devicename"} & set(words):
        return
    header.stamped_on_arrival = True
    if not any(meaning and meaning[1] == "gyro" for meaning in header.meanings):
        for index, word in enumerate(words):
            if word[:-1] in ("as", "w") and word[-1] in "xyz":
                header.meanings[index] = ("", "gyro", word[-1])
