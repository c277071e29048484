"""How vendors' text exports differ from a plain table: one module each, and one line in `VENDORS`."""

from collections.abc import Callable
from typing import NamedTuple

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header, plain_header
from opensim_synth.formats.imu.vendors import apdm, delsys, xsens


class Vendor(NamedTuple):
    """`read_header` reads a header that is not plain, and `amend_header` adds to one that is.

    Either leaves the files of other vendors alone.
    """

    read_header: Callable[[Sheet, ImuOptions], Header | None] | None = None
    amend_header: Callable[[Sheet, Header, ImuOptions], None] | None = None


VENDORS = (
    Vendor(read_header=apdm.read_header),
    Vendor(amend_header=xsens.amend_header),
    Vendor(amend_header=delsys.amend_header),
)


def read_header(sheet: Sheet, options: ImuOptions) -> Header:
    """Return the header of any vendor's table, or of a plain one."""
    for vendor in VENDORS:
        if vendor.read_header and (own := vendor.read_header(sheet, options)):
            return own
    header = plain_header(sheet, options)
    for vendor in VENDORS:
        if vendor.amend_header:
            vendor.amend_header(sheet, header, options)
    header.find_clocks()
    return header
