"""MbientLab MetaMotion exports, from MetaBase: a file for each quantity."""

import re

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Keep time by the epoch, since each file's `elapsed` starts at its own zero. The address is the name."""
    words = header.words
    epoch = next((index for index, word in enumerate(words) if word in ("epoch", "epoc")), None)
    if epoch is None or "xaxis" not in words:
        return
    header.clocks, header.stamped_on_arrival = {epoch: "time"}, True
    header.set_unit(epoch, "ms")
    if address := re.search(r"(?i)_([0-9a-f]{12})_[a-z]", sheet.path.stem):
        header.sensor = address[1].upper()
