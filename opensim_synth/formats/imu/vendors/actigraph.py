"""ActiGraph exports, from ActiLife: the Link's `IMU.csv`."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header
from opensim_synth.formats.imu.stamps import clock_seconds

_COLUMNS = "accelerometerx accelerometery accelerometerz temperature gyroscopex gyroscopey gyroscopez"


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Add g and deg/s. The title gives the rate and the start, as the time stamps are optional."""
    titled = re.search("(?i)created by actigraph", header.above)
    if not titled and _COLUMNS not in " ".join(header.words):
        return
    header.set_units({"acc": "g", "gyro": "deg/s"})
    if titled and (rate := re.search(r"(?i) at (\d+) ?hz", header.above)):
        cells = sheet.cells(header.start, like=header.line)
        # Some exports write their dates in the computer's own style.
        header.clocks = {
            i: kind for i, kind in header.clocks.items() if clock_seconds("".join(cells[i : i + 1]))
        }
        header.rate_hz = float(rate[1])
        if not header.clocks:
            header.mark(zero_s=_start(header.above))


def _start(title: str) -> float | None:
    order = re.search(r"date format (d|M|y)\w*\W(d|M|y)\w*\W(d|M|y)", title)
    date = re.search(r"(?i)start date\W+(\d{1,4})\W(\d{1,4})\W(\d{1,4})", title)
    time = re.search(r"(?i)start time\W+(\d\d?):(\d\d):(\d\d)", title)
    if order and date and time:
        parts = dict(zip(order.groups(), map(int, date.groups()), strict=True))
        with suppress(ValueError, KeyError):
            day = datetime(parts["y"], parts["M"], parts["d"], tzinfo=UTC)
            return day.timestamp() + 3600 * int(time[1]) + 60 * int(time[2]) + int(time[3])
    return None
