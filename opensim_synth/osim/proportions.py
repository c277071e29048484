"""Proportions of a calibrated person that suggest misplaced markers."""

from collections.abc import Mapping, Sequence

import numpy as np

from opensim_synth.osim.segments import Track, typical
from opensim_synth.signals.series import SIDES, Array


def odd_proportions(
    tracks: Mapping[str, Track], asis: Sequence[Array], standing: Array, height_m: float | None
) -> list[str]:
    """Return a sentence for each length that is unusual, given the bodies' frames and the ASIS's paths."""

    def apart(first: Array, second: Array) -> float:
        return float(typical(np.linalg.norm(first - second, axis=1), standing))

    odd = []
    origins = {body: track.origin for body, track in tracks.items()}
    bones = (("femur", "tibia"), ("tibia", "calcn"))
    lengths = np.array([[apart(origins[f"{a}_{s}"], origins[f"{b}_{s}"]) for s in SIDES] for a, b in bones])
    leg_m, width_m = lengths.sum() / 2, apart(*asis)
    for bone, (right, left) in zip(("thigh", "shank"), lengths, strict=True):
        if abs(right - left) > 0.05 * leg_m:
            odd.append(f"The right {bone} comes to {right:.2f} m and the left to {left:.2f} m.")
    if not 0.8 < lengths[0].sum() / lengths[1].sum() < 1.25:
        odd.append(
            f"The thighs come to {lengths[0].mean():.2f} m and the shanks to {lengths[1].mean():.2f} m."
        )
    if not 0.17 < width_m / leg_m < 0.45:
        odd.append(f"The ASIS markers are {width_m:.2f} m apart, on legs of {leg_m:.2f} m.")
    if height_m and not 0.39 < leg_m / height_m < 0.56:
        odd.append(f"The legs come to {leg_m:.2f} m from hip to ankle, at a height of {height_m:.2f} m.")
    return [f"{doubt} Check where the markers were, as the angles may be offset." for doubt in odd]
