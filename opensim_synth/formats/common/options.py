"""Settings for what a recording leaves unsaid or gets wrong. Most files need none of them."""

from typing import Literal

from pydantic import Field

from opensim_synth.formats.common.limits import MAX_RATE_HZ
from opensim_synth.settings import Settings


class MarkerOptions(Settings):
    """How to read marker files."""

    rate_hz: float | None = Field(None, gt=0, le=MAX_RATE_HZ)
    """Frames per second, for a file that gives no rate or contradicts itself."""
    length_unit: Literal["mm", "cm", "m", "in"] | None = None
    """The unit of the positions. Overrules the file and is not checked."""
    up_axis: Literal["x", "y", "z", "-x", "-y", "-z"] | None = None
    """The laboratory axis that points up. By default it is found from the body and the force plates."""
    subject_prefix: str | None = None
    """Read only the markers whose names start with this, such as `Anna` for `Anna:LASI`."""
    rename_markers: dict[str, str] = {}  # noqa: RUF012
    """New marker names by the file's names, such as `{LASIS: LASI}`."""


class ImuOptions(Settings):
    """How to read IMU files."""

    rate_hz: float | None = Field(None, gt=0, le=MAX_RATE_HZ)
    """Samples per second, for a file with neither times nor a rate."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of the time column. Overrules the file."""
    acc_unit: Literal["m/s^2", "g", "mg", "mm/s^2"] | None = None
    """The accelerometers' unit. Overrules the file and is not checked."""
    gyro_unit: Literal["rad/s", "deg/s"] | None = None
    """The gyroscopes' unit. Overrules the file and is not checked."""
    columns: dict[str, str] = {}  # noqa: RUF012
    """The file's column for each of ours, such as `{time: Clock, pelvis_acc_x: A1}`. A `*` stands for
    x, y and z: `{pelvis_gyro_*: Hip rate *}`."""
    sensors: dict[str, str] = {}  # noqa: RUF012
    """New sensor names by the file's names, such as `{00B42D4B: pelvis}`."""
    free_acceleration: bool = False
    """Take accelerations that have had gravity removed as they are."""
    negate_acc: bool = False
    """Reverse the accelerations, for a device that reads 1 g downwards at rest and whose file does not say
    so."""
    from_orientation: bool = False
    """Compute a missing angular velocity from the recorded orientation, and a missing acceleration from it
    and the free acceleration (Xsens DOT). These carry the smoothing of the vendor's filter. `predict` does
    so by itself."""
    orientation_up: Literal["x", "y", "z", "-x", "-y", "-z"] = "z"
    """The axis of the orientations' world that points up, for predicting from orientations alone."""
    allow_missing: bool = False
    """Read a sensor that lacks its gyroscope or accelerometer, and leave those channels empty (NaN)."""


def flag(field: str) -> str:
    """Spell a setting as the command line does."""
    return "--rate" if field == "rate_hz" else f"--{field.replace('_', '-')}"


def option(field: str) -> str:
    """Name a setting for a message, as scripts and study files spell it and as the command line does."""
    return f"the option {field} ({flag(field)} on the command line)"
