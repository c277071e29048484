"""A model, checked and brought to a person's size."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.resources import model_file
from opensim_synth.skeleton.limbs import Limbs, find_limbs
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.storage import PathLike


@dataclass(frozen=True, eq=False)
class Person:
    """`model` is the `opensim.Model` of the file `source`, after scaling by `factor`."""

    source: Path
    model: Any
    skeleton: Skeleton
    limbs: Limbs
    factor: float

    @property
    def mass_kg(self) -> float:
        """The model's mass."""
        return float(self.skeleton.masses.sum())

    @property
    def height_m(self) -> float:
        """The height of a person with the model's legs."""
        return self.limbs.leg_m / MODELLING.leg_per_height


def check_model(
    model: PathLike | None, *, mass_kg: float | None = None, height_m: float | None = None
) -> None:
    """Raise the `InputError` with which `put_on_model` would refuse a model, a mass or a height."""
    load_person(model, mass_kg, height_m)


def load_person(path: PathLike | None, mass_kg: float | None, height_m: float | None) -> Person:
    """Load a model, or our own, and give it the mass and height that are known."""
    from opensim_synth.osim.export import skeleton_of
    from opensim_synth.osim.runtime import load_model
    from opensim_synth.osim.sizing import resize

    for name, value, low, high, unit in (
        ("mass", mass_kg, 2, 500, "kg"),
        ("height", height_m, 0.4, 2.8, "m"),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"The {name} is {value:g} {unit}, which is no person's. Give it in {unit}.")
    source = model_file() if path is None else Path(path)
    model, factor = load_model(source), 1.0
    if height_m is not None:
        factor = (
            height_m * MODELLING.leg_per_height / find_limbs(skeleton_of(model, source), str(source)).leg_m
        )
    resize(model, source, factor=factor, mass_kg=mass_kg)
    skeleton = skeleton_of(model, source)
    limbs = find_limbs(skeleton, str(source))
    if mass_kg is not None and not can_travel(limbs):
        raise InputError(
            f"{source}: its pelvis cannot move forwards, move up and tilt, so no ground force fits its "
            "motion. Free those coordinates, or give no mass."
        )
    return Person(source.resolve(), model, skeleton, limbs, factor)


def can_travel(limbs: Limbs) -> bool:
    """Tell whether the pelvis is free at least in the sagittal plane."""
    reach = abs(limbs.axes[limbs.slides]).sum(axis=0)
    return bool(reach[0] > 0.5 and reach[1] > 0.5 and len(limbs.turns[0]))
