"""A prediction on a model, and its tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.decimals import write_blocks
from opensim_synth.formats.common.scratch import blocks
from opensim_synth.formats.common.sto import sto_header
from opensim_synth.formats.common.tables import as_text, check_names
from opensim_synth.formats.mocap.forces import force_labels, write_external_loads
from opensim_synth.modelling.person import Person
from opensim_synth.modelling.remarks import leg_coordinates
from opensim_synth.modelling.setups import remove_earlier_loads, write_setups
from opensim_synth.modelling.support import Support
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES, Array, GroundForces, Motion
from opensim_synth.skeleton.limbs import FEET
from opensim_synth.storage import PathLike, write_text

Columns = dict[str, Array]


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
    _prediction: Prediction = field(repr=False)
    _person: Person = field(repr=False)
    _support: Array = field(repr=False)
    _model_text: str | None = field(repr=False)

    @property
    def moments_per_kg(self) -> dict[str, Array]:
        """`moments` in N·m/kg."""
        return {name: values / self._person.mass_kg for name, values in self.moments.items()}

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
        target = Path(path)
        self._prediction._check_target(target, (".mot", ".sto", ".csv"))
        if unknown not in ("neutral", "nan"):
            raise InputError(f"unknown is '{unknown}'. Choose 'neutral' or 'nan'.")
        check_names(target, self.motion.names)
        model, forces, moments, posed = (
            target.with_name(f"{target.stem}_{end}")
            for end in ("model.osim", "forces.mot", "moments.csv", "neutral.mot")
        )
        for each in (model, forces, moments, posed):
            if each.exists() and any(
                f.exists() and each.samefile(f) for f in (self._person.source, *self._prediction.files)
            ):
                raise InputError(
                    f"{each}: is an input, and would be overwritten. Choose another name than {target.name}."
                )
        written = [target]
        if self._model_text is not None:
            write_text(model, self._model_text)
            written.append(model)
        if target.suffix.lower() == ".csv":
            self._write_csv(
                target,
                (self._angles(r, blank=True) | self._forces(r) | self._moments(r) for r in self._blocks()),
            )
            return written
        remove_earlier_loads(target, forces, moments, posed)
        blank = unknown == "nan" and not all(self._prediction.estimated(side).all() for side in SIDES)
        self._write_motion(target, blank=blank)
        stretches = true_runs(self._support == Support.FEET) if self.forces else []
        if not stretches:
            return written
        if blank:  # OpenSim's splines would spread NaN over the whole motion
            self._write_motion(posed, blank=False)
            written.append(posed)
        title = "Ground forces from IMUs. Where valid is 0 they are not known, and hold zeros"
        self._write_mot(
            forces,
            title,
            ({"time": self.motion.time[r]} | self._forces(r) for r in self._blocks()),
            in_degrees=False,
        )
        skeleton, limbs = self._person.skeleton, self._person.limbs
        loads = write_external_loads(forces, SIDES, [skeleton.bodies[body] for body in limbs.bodies[FEET]])
        self._write_csv(moments, ({"time": self.motion.time[r]} | self._moments(r) for r in self._blocks()))
        times = [
            (float(self.motion.time[run.start]), float(self.motion.time[run.stop - 1])) for run in stretches
        ]
        return [
            *written,
            forces,
            loads,
            moments,
            *write_setups(target, model, posed if blank else target, loads, times),
        ]

    def _blocks(self) -> Iterator[slice]:
        return blocks(len(self.motion.time))

    def _angles(self, rows: slice, *, blank: bool) -> Columns:
        motion = self.motion
        values = motion.values[rows] * np.where(motion.rotational, np.degrees(1), 1)
        valid = [self._prediction.status[side][rows] == 0 for side in SIDES]
        if blank:
            values[~(valid[0] | valid[1])] = np.nan
            for leg, flags in enumerate(valid):
                values[np.ix_(~flags, leg_coordinates(self._person, leg))] = np.nan
        columns = {"time": motion.time[rows]} | dict(zip(motion.names, values.T, strict=True))
        columns |= {f"valid_{side}": flags.astype(int) for side, flags in zip(SIDES, valid, strict=True)}
        return columns | self._prediction._marks(rows)

    def _forces(self, rows: slice) -> Columns:
        if self.forces is None:
            return {}
        values = np.dstack([self.forces.force[rows], self.forces.point[rows], self.forces.torque[rows]])
        names = [name for side in SIDES for name in force_labels(side)]
        columns = dict(zip(names, values.reshape(len(values), -1).T, strict=True))
        return columns | {"valid_loads": (self._support[rows] == Support.FEET).astype(int)}

    def _moments(self, rows: slice) -> Columns:
        columns, limbs = {}, self._person.limbs
        for name in (self.motion.names[c] for c in np.concatenate(limbs.turns[1:]) if self.moments):
            moment = self.moments[name][rows]
            columns[f"{name}_moment_nm"], columns[f"{name}_moment_nm_kg"] = (
                moment,
                moment / self._person.mass_kg,
            )
            columns[f"{name}_power_w"] = self.powers[name][rows]
        return columns

    def _write_motion(self, path: Path, *, blank: bool) -> None:
        def exact(columns: Columns) -> Columns:
            """Five decimals of a metre are too few for what OpenSim differentiates twice."""
            for name in (self.motion.names[c] for c in self._person.limbs.slides):
                columns[name] = np.array([b"%.9f" % v if v == v else b"NaN" for v in columns[name].tolist()])
            return columns

        title = "Estimates from IMUs. Where valid_r or valid_l is 0, that leg has no estimate"
        parts = (exact(self._angles(rows, blank=blank)) for rows in self._blocks())
        self._write_mot(path, title + " and is straight" * (not blank), parts, in_degrees=True, has_nan=blank)

    def _write_mot(
        self, path: Path, title: str, parts: Iterator[Columns], *, in_degrees: bool, has_nan: bool = False
    ) -> None:
        def header(names: list[str]) -> list[str]:
            return sto_header(title, names[1:], len(self.motion.time), has_nan=has_nan, in_degrees=in_degrees)

        write_blocks(path, header, parts, separator="\t", missing="NaN" if has_nan else "0")

    def _write_csv(self, path: Path, parts: Iterator[Columns]) -> None:
        def header(names: list[str]) -> list[str]:
            cells = (str(as_text(name)) for name in names)
            return [",".join('"' + c.replace('"', '""') + '"' if {*c} & {*',"'} else c for c in cells)]

        write_blocks(path, header, parts, separator=",", missing="")
