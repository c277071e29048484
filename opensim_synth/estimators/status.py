"""Why a sample has no estimate."""

from enum import IntEnum


class Status(IntEnum):
    """What became of one leg at one sample. Only `ESTIMATED` samples have values."""

    ESTIMATED = 0
    STILL = 1
    """Less movement than in any training data, as in standing."""
    TURNING = 2
    UNFAMILIAR = 3
    """Movement unlike the training data."""
    NO_STRIDE = 4
    """Not between two foot strikes of this leg."""
    SWING = 5
    """The estimator covers the stance phase only."""
    NO_SIGNAL = 6
    """A dropout, or too soon after one or after the start."""
    SATURATED = 7
    SENSOR_FAULT = 8
    """A sensor that this leg needs is missing, misplaced, in the wrong unit or contradicts the others."""
    UNTRAINED_SIDE = 9
    UNCERTAIN = 10
    """The recording does not settle the mounting, or the estimator expects a large error."""
    IMPOSSIBLE = 11
    """The estimate is a pose that no leg can take."""
    NO_SENSOR = 12
    """The recording has no sensor on this leg."""
    NOT_WORN = 13
    """The sensors lie still and not upright, as on a table."""
    ZERO_UNKNOWN = 14
    """The recording shows how the angles change, but not from what."""

    @property
    def label(self) -> str:
        """The name as it is written in files and plots."""
        return self.name.lower()
