"""A whole recording as stretches of one activity each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from opensim_synth.movement.activities.kinds import GAIT, Activity
from opensim_synth.signals.series import Array

LABELS = np.array([kind.label for kind in Activity], object)


class Timeline(NamedTuple):
    """Stretch `i` is of the `Activity` `kinds[i]`, and lasts from `borders_s[i]` to the next."""

    kinds: Array
    borders_s: Array

    @classmethod
    def of(cls, kinds: Array, starts_s: Array, end_s: float) -> "Timeline":
        """Join like neighbours, and leave out what takes no time."""
        lasts = np.diff(starts_s, append=end_s) > 0
        kinds, starts_s = kinds[lasts], starts_s[lasts]
        new = np.append(True, kinds[1:] != kinds[:-1])[: len(kinds)]
        return cls(kinds[new], np.append(starts_s[new], end_s))

    def at(self, time: Array) -> Array:
        """Return the activity at some times."""
        return self.kinds[(np.searchsorted(self.borders_s, time, "right") - 1).clip(0, len(self.kinds) - 1)]

    def settled(self) -> "Timeline":
        """Call what is `AT_REST` sitting or standing, if its neighbours say so and do not disagree."""
        upright, low = (
            np.convolve(np.isin(self.kinds, each), [1, 0, 1])[1:-1] > 0
            for each in ((Activity.STANDING, *GAIT), Activity.SITTING)
        )
        told = np.select(
            [upright & ~low, low & ~upright], [Activity.STANDING, Activity.SITTING], Activity.OTHER
        )
        kinds = np.where(self.kinds == Activity.AT_REST, told, self.kinds)
        return Timeline.of(kinds, self.borders_s[:-1], self.borders_s[-1])

    def table(self) -> pd.DataFrame:
        """Return `activity`, `start_s` and `end_s`."""
        labels, borders_s = Timeline.of(LABELS[self.kinds], self.borders_s[:-1], self.borders_s[-1])
        return pd.DataFrame({"activity": labels, "start_s": borders_s[:-1], "end_s": borders_s[1:]}).round(4)
