"""How vendors' text exports differ from a plain table: one module each, and one line in `VENDORS`."""

from collections.abc import Callable
from typing import NamedTuple

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header, plain_header
from opensim_synth.formats.imu.vendors import (
    actigraph,
    apdm,
    axis_first,
    blue_trident,
    core_motion,
    delsys,
    mc10,
    metamotion,
    nexus,
    noraxon,
    physics_toolbox,
    quantity_files,
    sensor_logger,
    shimmer,
    two_rows,
    witmotion,
    ximu,
    xsens,
)


class Vendor(NamedTuple):
    """`read_header` reads a header that is not plain, and `amend_header` adds to one that is.

    Either leaves the files of other vendors alone.
    """

    read_header: Callable[[Sheet, ImuOptions], Header | None] | None = None
    amend_header: Callable[[Sheet, Header, ImuOptions], None] | None = None


VENDORS = (
    Vendor(read_header=apdm.read_header),
    Vendor(read_header=nexus.read_header),
    Vendor(amend_header=xsens.amend_header),
    Vendor(amend_header=delsys.amend_header),
    Vendor(amend_header=shimmer.amend_header),
    Vendor(amend_header=noraxon.amend_header),
    Vendor(amend_header=witmotion.amend_header),
    Vendor(amend_header=ximu.amend_header),
    Vendor(amend_header=actigraph.amend_header),
    Vendor(amend_header=physics_toolbox.amend_header),
    Vendor(amend_header=core_motion.amend_header),
    Vendor(amend_header=axis_first.amend_header),
    Vendor(amend_header=two_rows.amend_header),
    Vendor(amend_header=quantity_files.amend_header),
    # These build on `quantity_files`.
    Vendor(amend_header=sensor_logger.amend_header),
    Vendor(amend_header=metamotion.amend_header),
    Vendor(amend_header=mc10.amend_header),
    Vendor(amend_header=blue_trident.amend_header),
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
    return header
