"""MC10 BioStamp exports: `accel.csv` and `gyro.csv` for each sensor."""

import re

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header, usual_name


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Name the sensor by its place on the body.

    That is in the path, `<place>/<device>/<start>/accel.csv`, or in the name, `<trial>.<place>.accel.csv`.
    """
    path = sheet.path.resolve()
    if "timestamp" not in header.words or not re.search(r"(?i)(^|\.)(accel|gyro)$", sheet.path.stem):
        return
    if "." in sheet.path.stem:
        header.sensor = sheet.path.stem.split(".")[-2] or header.sensor
    elif len(path.parents) > 3 and re.match(r"\d{4}-\d\d-\d\dT", path.parent.name):
        header.sensor = path.parents[2].name
    header.mark(usual_name=usual_name(header.sensor))
