"""x-io Technologies' x-IMU exports."""

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Ignore the packet number, which also counts the packets of the battery, orientation and all else."""
    words = header.words
    if "packetnumber" in words and {"gyroscopex", "accelerometerx"} <= set(words):
        del header.clocks[words.index("packetnumber")]
