"""Changing an `opensim.Model` in place: its size, its mass, and the ranges that it clamps."""

from collections.abc import Mapping
from typing import Any

from opensim_synth.osim.runtime import opensim, opensim_errors
from opensim_synth.storage import PathLike


def resize(model: Any, path: PathLike, *, factor: float, mass_kg: float | None) -> None:
    """Scale every body alike, with its muscles and markers. The bodies keep their shares of the mass."""
    with opensim_errors(path, "scale the model"):
        if factor != 1:
            scales = opensim.ScaleSet()
            for body in model.getBodyList():
                scale = opensim.Scale()
                scale.setSegmentName(body.getName())
                scale.setScaleFactors(opensim.Vec3(factor))
                scale.setApply(True)
                scales.cloneAndAppend(scale)
            if not model.scale(model.initSystem(), scales, True):
                raise RuntimeError(
                    "one of its parts cannot be scaled. Scale it yourself, and give no height."
                )
        if mass_kg is not None:
            bodies = [opensim.Body.safeDownCast(body) for body in model.getBodyList()]
            share = mass_kg / sum(body.getMass() for body in bodies)
            for body in bodies:
                body.scaleMass(share)


def set_ranges(model: Any, ranges: Mapping[str, tuple[float, float]]) -> None:
    """Give some coordinates new limits, in radians or metres."""
    for name, (low, high) in ranges.items():
        coordinate = model.updCoordinateSet().get(name)
        coordinate.setRangeMin(low)
        coordinate.setRangeMax(high)
