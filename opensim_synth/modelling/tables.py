"""The tables of a prediction on a model, written a block of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from opensim_synth.formats.common.decimals import printed, write_blocks
from opensim_synth.formats.common.scratch import blocks
from opensim_synth.formats.common.sto import sto_header
from opensim_synth.formats.common.tables import as_text
from opensim_synth.formats.mocap.forces import force_labels
from opensim_synth.modelling.person import Person
from opensim_synth.modelling.support import Support
from opensim_synth.prediction.columns import marks
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.series import SIDES, Array

Columns = dict[str, Array]
FORCES_TITLE = "Ground forces from IMUs. Where valid_loads is 0 they are not known, and hold zeros"
_CLOSE_ROWS_S = 0.0015


@dataclass(frozen=True, eq=False)
class Tables:
    """Arrays as in a `Stretch`, for the whole prediction. Without a mass, the last three have no rows."""

    person: Person
    prediction: Prediction
    q: Array
    support: Array
    loads: Array
    moments: Array
    powers: Array

    def write_motion(self, path: Path, *, blank: bool) -> None:
        """Write the coordinates for OpenSim. A leg with no estimate is straight, or NaN if `blank`."""
        # OpenSim differentiates twice, so five decimals do only for angles, in rows that are not close.
        close = np.diff(self.prediction.time).min(initial=1) < _CLOSE_ROWS_S
        names = self.person.skeleton.coordinates
        exact = names if close else [names[c] for c in self.person.limbs.slides]
        form = b"%.17g" if close else b"%.9f"

        def columns(rows: slice) -> Columns:
            found = self._angles(rows, blank=blank)
            return found | {
                n: np.array([form % v if v == v else b"NaN" for v in found[n].tolist()]) for n in exact
            }

        title = "Estimates from IMUs. Where valid_r or valid_l is 0, that leg has no estimate"
        self._write_mot(
            path, title + " and is straight" * (not blank), columns, in_degrees=True, has_nan=blank
        )

    def write_forces(self, path: Path) -> None:
        """Write each foot's force, point and free moment for OpenSim."""
        self._write_mot(path, FORCES_TITLE, self._forces, in_degrees=False, has_nan=False)

    def write_csv(self, path: Path, *, whole: bool) -> None:
        """Write moments and powers, after the motion and the forces if `whole`."""

        def header(names: list[str]) -> list[str]:
            cells = (str(as_text(name)) for name in names)
            return [",".join('"' + c.replace('"', '""') + '"' if {*c} & {*',"'} else c for c in cells)]

        def columns(rows: slice) -> Columns:
            first = self._angles(rows, blank=True) if whole else {}
            if not len(self.loads):
                return first
            return first | (self._forces(rows) if whole else {}) | self._moments(rows)

        write_blocks(path, header, self._blocks(columns), separator=",", missing="")

    @cached_property
    def _times(self) -> list[Array]:
        return [printed(self.prediction.time[rows], "") for rows in blocks(len(self.q))]

    def _blocks(self, columns: Callable[[slice], Columns]) -> Iterator[Columns]:
        for time, rows in zip(self._times, blocks(len(self.q)), strict=True):
            yield {"time": time} | columns(rows)

    def _write_mot(
        self, path: Path, title: str, columns: Callable[[slice], Columns], *, in_degrees: bool, has_nan: bool
    ) -> None:
        def header(names: list[str]) -> list[str]:
            return sto_header(title, names[1:], len(self.q), has_nan=has_nan, in_degrees=in_degrees)

        write_blocks(path, header, self._blocks(columns), separator="\t", missing="NaN" if has_nan else "0")

    def _angles(self, rows: slice, *, blank: bool) -> Columns:
        skeleton, turns = self.person.skeleton, self.person.limbs.turns
        values = self.q[rows] * np.where(skeleton.rotational, np.degrees(1), 1)
        valid = [self.prediction.status[side][rows] == 0 for side in SIDES]
        if blank:
            values[~(valid[0] | valid[1])] = np.nan
            for flags, leg in zip(valid, (turns[1:4], turns[4:7]), strict=True):
                values[np.ix_(~flags, np.concatenate(leg))] = np.nan
        columns = dict(zip(skeleton.coordinates, values.T, strict=True))
        columns |= {f"valid_{side}": flags.astype(int) for side, flags in zip(SIDES, valid, strict=True)}
        return columns | marks(self.prediction, rows)

    def _forces(self, rows: slice) -> Columns:
        names = [name for side in SIDES for name in force_labels(side)]
        columns = dict(zip(names, self.loads[rows].reshape(-1, len(names)).T, strict=True))
        return columns | {"valid_loads": (self.support[rows] == Support.FEET).astype(int)}

    def _moments(self, rows: slice) -> Columns:
        columns = {}
        for coordinate in np.concatenate(self.person.limbs.turns[1:]):
            name, moment = self.person.skeleton.coordinates[coordinate], self.moments[rows, coordinate]
            columns[f"{name}_moment_nm"] = moment
            columns[f"{name}_moment_nm_kg"] = moment / self.person.mass_kg
            columns[f"{name}_power_w"] = self.powers[rows, coordinate]
        return columns
