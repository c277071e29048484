"""A model's bodies, joints and markers as plain arrays."""

import difflib
import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.signals.series import Array, Motion, indices_of

log = logging.getLogger(__name__)

GROUND = "ground"
FIXED, TURN, SLIDE = 0, 1, 2
NONE = -1
SEGMENT_BODIES = {
    "pelvis": "pelvis",
    "thigh": "femur_{side}",
    "shank": "tibia_{side}",
    "foot": "calcn_{side}",
}


class Tree(NamedTuple):
    """The joints, taken apart into steps. Step 0 is the ground, and a step comes after its parent.

    A step's frame is its parent's, moved by a constant offset and then turned about, or slid along, its
    own z axis by a function of one coordinate. Functions are piecewise polynomials.
    """

    parent: Array  # (steps,)
    kind: Array  # (steps,) FIXED, TURN or SLIDE
    coordinate: Array  # (steps,) NONE for a fixed step
    function: Array  # (steps,) NONE for the coordinate itself
    offset: Array  # (steps, 12) a rotation matrix by rows, then a translation
    cross_terms: Array  # (terms, 3) steps a < b and k: adds k ω_a × ω_b to b's angular acceleration
    body_steps: Array  # (bodies,) the step whose frame is the body's
    couplers: Array  # (couplers, 3) dependent coordinate, its source (NONE if locked), function; in order
    first_piece: Array  # (functions + 1,) where each function's rows of `pieces` begin
    pieces: Array  # (pieces, 2 + terms) start, centre, coefficients about the centre from the highest down


class Evaluator(Protocol):
    """Whatever does the kernel's work for a model that the kernel cannot represent."""

    @property
    def model_xml(self) -> str:
        """The model, as the content of an `.osim` file."""

    def apply_couplers(self, q: Array) -> Array:
        """Return a copy of `q` (..., C) with locked and coupled coordinates recomputed."""

    def fill_states(self, motion: tuple[Array, ...], out: Array) -> None:
        """Write each body's pose (12 numbers), or its `BodyMotion` (21), to `out` (frames, B, numbers)."""

    def generalised_forces(self, q: Array, wrenches: Array) -> Array:
        """Return (frames, C) from each body's force and moment about the ground's origin (frames, B, 6)."""


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A model as the kernel sees it, in SI units and radians. Make one with `export_skeleton`.

    Per coordinate, in the model's order: `rotational`, `defaults`, `ranges` (C, 2), `locked`, `clamped`
    and `dependent` (set by a coupler). `ball_coordinates` (K, 3) are the Euler angles of ball joints.
    Per body, in its own frame: `masses`, `mass_centres` (B, 3), `inertias` (B, 3, 3) about the mass centre.
    Per marker: `marker_bodies` (names) and `marker_positions` (M, 3) in that body's frame.
    It has an `evaluator` only if the kernel cannot represent the model.
    """

    coordinates: tuple[str, ...]
    rotational: tuple[bool, ...]
    defaults: Array
    ranges: Array
    locked: Array
    clamped: Array
    dependent: Array
    ball_coordinates: Array
    bodies: tuple[str, ...]
    masses: Array
    mass_centres: Array
    inertias: Array
    markers: tuple[str, ...]
    marker_bodies: tuple[str, ...]
    marker_positions: Array
    gravity: Array
    tree: Tree
    evaluator: Evaluator | None = None

    @property
    def model_xml(self) -> str:
        """The text that the `evaluator` works on, or nothing."""
        return self.evaluator.model_xml if self.evaluator else ""

    @property
    def compiled(self) -> bool:
        """Whether the compiled kernel evaluates this model, and not OpenSim."""
        return self.evaluator is None

    @property
    def free(self) -> Array:
        """Which coordinates (C,) are neither locked nor set by a coupler."""
        return ~(self.locked | self.dependent)

    def body_indices(self, names: Sequence[str]) -> Array:
        """Return where the named bodies stand in `bodies`. The ground counts as one past the last."""
        return np.array(indices_of(names, (*self.bodies, GROUND), "body"), dtype=np.int64)

    def steps_of(self, names: Sequence[str]) -> Array:
        """Return the steps of `tree` that carry the named bodies, or the ground."""
        return np.append(self.tree.body_steps, 0)[self.body_indices(names)]


def steps_towards(tree: Tree, ends: Array) -> Array:
    """Return which steps (steps,) lie on the way from the ground to any of the steps `ends`."""
    needed = np.zeros(len(tree.parent), dtype=bool)
    needed[ends] = True
    for step in range(len(needed) - 1, 0, -1):
        needed[tree.parent[step]] |= needed[step]
    return needed


def apply_couplers(skeleton: Skeleton, q: Array) -> Array:
    """Return a copy of `q` (..., C) with locked coordinates at their defaults and coupled ones computed."""
    tree, q = skeleton.tree, np.array(q, dtype=float, order="C")
    if skeleton.evaluator:
        return skeleton.evaluator.apply_couplers(q)
    for dependent, source, function in tree.couplers:
        pieces = tree.pieces[tree.first_piece[function] : tree.first_piece[function + 1]]
        x = np.zeros(q.shape[:-1]) if source == NONE else q[..., source]
        piece = pieces[np.searchsorted(pieces[1:, 0], x, side="right")]
        q[..., dependent] = np.polyval(np.moveaxis(piece[..., 2:], -1, 0), x - piece[..., 1])
    return q


def coordinate_values(skeleton: Skeleton, motion: Motion, *, optional: Collection[str] = ()) -> Array:
    """Return a motion as (frames, C) in the model's order, with locked and coupled coordinates filled in.

    Every other coordinate needs a column, but an `optional` one takes its default unless a column looks like
    a misspelling of it. Columns that name no coordinate are ignored.
    """
    column = {name: index for index, name in enumerate(motion.names)}
    spare = [name for name in motion.names if name not in skeleton.coordinates]
    missing = []
    for name, free in zip(skeleton.coordinates, skeleton.free, strict=True):
        if free and name not in column:
            if alike := difflib.get_close_matches(name, spare, n=1, cutoff=0.8):
                missing.append(f"'{name}' (is '{alike[0]}' a misspelling?)")
            elif name not in optional:
                missing.append(f"'{name}'")
    if missing:
        raise InputError(
            f"The motion has no column for the model's {', '.join(missing)}. "
            "Rename or add the columns, or lock those coordinates in the model."
        )
    q = np.take(
        np.asarray(motion.values, dtype=float), [column.get(name, 0) for name in skeleton.coordinates], axis=1
    )
    absent = [name not in column for name in skeleton.coordinates]
    q[:, absent] = skeleton.defaults[absent]
    for index in np.flatnonzero(skeleton.locked):
        name = skeleton.coordinates[index]
        if name in column and np.any(np.abs(q[:, index] - skeleton.defaults[index]) > 1e-3):
            log.warning("%s is locked in the model, so its column in the motion is ignored.", name)
    return q if skeleton.free.all() else apply_couplers(skeleton, q)
