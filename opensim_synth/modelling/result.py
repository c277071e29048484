"""A prediction on a model."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from opensim_synth.modelling.files import save_files
from opensim_synth.modelling.tables import Tables
from opensim_synth.signals.series import Array, GroundForces, Motion
from opensim_synth.storage import PathLike


@dataclass(frozen=True, eq=False)
class OnModel:
    """A prediction in a model's coordinates, at the recording's own times.

    `motion` has every coordinate; a leg with no estimate is straight there. No sensor informs those in
    `uninformed`. With a mass, `forces` holds the ground's force, centre of pressure and free moment on `r`
    and `l`, and `moments` (N·m, or N for a translation) and `powers` (W) have an array for each coordinate.
    All three are NaN where loads are withheld. The pelvis' moments are the residuals.
    """

    motion: Motion
    uninformed: tuple[str, ...]
    forces: GroundForces | None
    moments: dict[str, Array]
    powers: dict[str, Array]
    mass_kg: float | None
    notes: tuple[str, ...]
    _tables: Tables = field(repr=False)
    _model_text: str | None = field(repr=False)

    @property
    def moments_per_kg(self) -> dict[str, Array]:
        """`moments` in N·m/kg."""
        return {name: values / self._tables.person.mass_kg for name, values in self.moments.items()}

    def summary(self) -> str:
        """Say which bodies are the legs, what no sensor informs, and where and why there are no loads."""
        return "\n".join(self.notes)

    def save(self, path: PathLike, *, unknown: Literal["neutral", "nan"] = "neutral") -> list[Path]:
        """Write the motion in degrees and metres, with its other files beside it, and return their paths.

        With a mass or a height, `walk.mot` or `walk.sto` gets `walk_model.osim`. With loads it also gets
        `walk_forces.mot`, their ExternalLoads `walk_forces.xml`, `walk_moments.csv`, and
        `walk_inverse_dynamics.xml` for the longest stretch that has loads; other stretches have numbered
        ones. A leg with no estimate is straight while `valid_r` or `valid_l` is 0, or NaN with
        `unknown="nan"`.

        `walk.csv` is one table of motion, forces, moments and powers, empty where they are not known.
        """
        return save_files(self._tables, self._model_text, Path(path), unknown)
