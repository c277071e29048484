"""How far a model's markers are from the recorded ones, judged as OpenSim's guide to best practice does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opensim_synth.signals.series import Array, Markers, Series
from opensim_synth.skeleton.kinematics import marker_positions
from opensim_synth.skeleton.model import Skeleton

# The largest acceptable RMS error and largest single error (m).
STATIC_LIMITS_M = (0.01, 0.02)
MOVING_LIMITS_M = (0.02, 0.04)


@dataclass(frozen=True, eq=False)
class MarkerErrors(Series):
    """`distances` (frames, markers) in metres, NaN where not known, and the (RMS, largest) `limits_m`."""

    distances: Array
    limits_m: tuple[float, float]

    @property
    def rms_m(self) -> float:
        return float(np.sqrt(np.nanmean(self.distances**2)))

    @property
    def frame_rms_m(self) -> Array:
        """The RMS error of each frame, NaN where no marker's is known."""
        return np.sqrt(np.ma.masked_invalid(self.distances**2).mean(axis=1).filled(np.nan))

    @property
    def max_m(self) -> float:
        return float(np.nanmax(self.distances))

    @property
    def worst_marker(self) -> str:
        """The marker that has the largest error."""
        return self.names[int(np.nanargmax(self.distances)) % len(self.names)]

    @property
    def acceptable(self) -> bool:
        return self.rms_m <= self.limits_m[0] and self.max_m <= self.limits_m[1]

    @property
    def verdict(self) -> str:
        """One sentence with the errors, and whether they are within the limits."""
        return (
            f"Marker errors are {1000 * self.rms_m:.0f} mm RMS and at most {1000 * self.max_m:.0f} mm "
            f"({self.worst_marker}), {'within' if self.acceptable else 'beyond'} OpenSim's usual limits of "
            f"{1000 * self.limits_m[0]:.0f} and {1000 * self.limits_m[1]:.0f} mm."
        )


def marker_errors(
    skeleton: Skeleton, q: Array, markers: Markers, names: Sequence[str], limits_m: tuple[float, float]
) -> MarkerErrors:
    """Compare the named markers of a model in the poses `q` (frames, coordinates) with the recorded ones."""
    modelled = marker_positions(skeleton, q)[:, [skeleton.markers.index(name) for name in names]]
    recorded = markers.positions[:, [markers.names.index(name) for name in names]]
    return MarkerErrors(markers.time, tuple(names), np.linalg.norm(modelled - recorded, axis=-1), limits_m)
