"""Vendors' text tables of markers: one module each, and one line in `VENDORS`."""

from collections.abc import Callable
from typing import NamedTuple

from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.mocap.marker_table import MarkerTable
from opensim_synth.formats.mocap.vendors import motive, nexus, qualisys
from opensim_synth.storage import PathLike


class Vendor(NamedTuple):
    """`holds_markers` knows a vendor's file by its header. `read_table` takes its path and a rate."""

    holds_markers: Callable[[Sheet], bool]
    read_table: Callable[[PathLike, float | None], MarkerTable]


VENDORS = (
    Vendor(qualisys.holds_markers, qualisys.read_table),
    Vendor(motive.holds_markers, motive.read_table),
    Vendor(nexus.holds_markers, nexus.read_table),
)


def vendor_of(sheet: Sheet) -> Vendor | None:
    """Return the vendor whose table of markers this is, if any."""
    return next((vendor for vendor in VENDORS if vendor.holds_markers(sheet)), None)
