"""Finding the markers on the landmarks of pelvis and legs in an upright posture.

Each marker has a cost for each landmark: half its squared distance from the landmark's usual place, in
standard deviations. A fitting name lowers it, and one that says otherwise raises it. Places are in units of
the height of the anterior iliac spines, forwards, up and outwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from opensim_synth.osim.roles.names import read_name
from opensim_synth.osim.roles.posture import LEVEL, level_axes
from opensim_synth.signals.series import Array

# The cost above which a needed landmark, or one that is optional, counts as absent.
ABSENT, OPTIONAL = 8.0, 5.0
HIP = np.array([-0.055, 0.92, 0.088])
_MOST_PELVES = 25
_HINTS = {
    "knee_lateral": ("knee",),
    "knee_medial": ("knee",),
    "ankle_lateral": ("ankle",),
    "ankle_medial": ("ankle",),
}


@dataclass(eq=False)
class Figure:
    """A reading of a posture: `places` (markers, 3) from the floor under the ASIS, in units of `size_m`.

    `found` has the marker of each (landmark, side), with 0 for right, and `costs` how ill it fits.
    """

    names: Sequence[str]
    places: Array
    size_m: float
    axes: Array
    found: dict[tuple[str, int], int] = field(default_factory=dict)
    costs: dict[tuple[str, int], float] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    def side(self, side: int) -> Array:
        """Return the places with the third axis pointing outwards on this side."""
        return self.places * [1, 1, 1 - 2 * side]

    def choose(self, role: str, side: int, deviations: Array, limit: float = ABSENT) -> int | None:
        """Give a landmark the free marker that fits best, by its `deviations` (markers, n) and its name."""
        costs = _costs(self.names, role, deviations)
        costs[list(self.found.values())] = np.inf
        best = int(costs.argmin())
        if limit == ABSENT:
            self.costs[role, side] = min(costs[best], limit)
        if costs[best] >= limit:
            return None
        self.found[role, side] = best
        return best


def is_named(name: str, role: str) -> bool:
    """Say whether a marker's name suggests this landmark."""
    hint = read_name(name)[0]
    return hint in _HINTS.get(role, (role,)) or (role, hint) == ("toe", "toe_tip")


@lru_cache(maxsize=256)
def _name_terms(names: tuple[str, ...], role: str) -> tuple[Array, Array]:
    """Return the factor and the addend by which each name changes its marker's cost for a landmark."""
    named = np.array([is_named(name, role) for name in names])
    hints = np.array([read_name(name)[0] for name in names])
    otherwise = 3.5 * (hints != "") + 10 * (hints == "arm_or_head")
    return np.where(named, 1 / 3, 1.0), np.where(named, 2.5 * (hints == "toe_tip") - 4, otherwise)


def _costs(names: Sequence[str], role: str, deviations: Array) -> Array:
    factor, addend = _name_terms(tuple(names), role)
    costs = 0.5 * np.sum(deviations**2, axis=-1)
    return np.where(np.isnan(costs), np.inf, factor * costs + addend)


def find_landmarks(names: Sequence[str], posture: Array, loose: Array) -> Figure | None:
    """Return the best reading of a posture (markers, 3), or None if no two markers could be the ASIS.

    `loose` (markers, markers) flags the pairs that move too much against each other to be on one pelvis.
    """
    pelves = sorted(_pelves(names, posture, loose), key=lambda figure: figure.cost)[:_MOST_PELVES]
    for figure in pelves:
        for side in (0, 1):
            _find_leg(figure, side)
    return min(pelves, key=lambda figure: figure.cost, default=None)


def _pelves(names: Sequence[str], posture: Array, loose: Array) -> list[Figure]:
    """Return a figure for each pair of markers that could be the right and left ASIS."""
    across = posture[:, None] - posture
    width = np.linalg.norm(across * LEVEL, axis=-1)
    figures = []
    level = np.abs(across[..., 1]) < 0.2 * width
    for right, left in np.argwhere((width > 0.1) & (width < 0.5) & level & ~loose):
        middle = (posture[right] + posture[left]) / 2
        heights = posture[np.linalg.norm((posture - middle) * LEVEL, axis=1) < 0.5, 1]
        on_floor = ((heights > 0.005) & (heights < 0.075)).sum() > 3 * (heights < -0.005).sum()
        floor = 0.0 if on_floor else heights.min(initial=middle[1]) - 0.035
        size = middle[1] - floor
        if not 0.35 < size < 1.4:
            continue
        axes = level_axes(across[right, left])
        figure = Figure(names, (posture - [middle[0], floor, middle[2]]) @ axes / size, size, axes)
        shape = np.array(
            [(width[right, left] / size - 0.27) / 0.05, across[right, left, 1] / 0.02]
        ) / np.sqrt(2)
        for side, marker in enumerate((right, left)):
            figure.found["asis", side] = marker
            figure.costs["asis", side] = _costs([names[marker]], "asis", shape[None])[0]
        if figure.cost < 2 * ABSENT:
            _find_back(figure, loose[right] | loose[left])
            figures.append(figure)
    return figures


def _find_back(figure: Figure, loose: Array) -> None:
    """Find the two posterior spines or, failing that, one marker on the sacrum, but none that is `loose`."""
    places, names = np.where(loose[:, None], np.nan, figure.places), figure.names
    single = _costs(names, "sacrum", (places - [-0.195, 1.035, 0]) / [0.035, 0.03, 0.018])
    right, left = (
        _costs(names, "psis", (places * [1, 1, 1 - 2 * side] - [-0.185, 1.03, 0.05]) / [0.035, 0.03, 0.02])
        for side in (0, 1)
    )
    gap = places[:, None] - places
    uneven = np.sum(gap[..., :2] ** 2, axis=-1) + (places[:, None, 2] + places[:, 2]) ** 2 / 4
    pairs = (right[:, None] + left) / 2 + uneven / 0.025**2 - 1.5
    named = np.array([is_named(name, "psis") for name in names])
    pairs[~(gap[..., 2] > np.where(named[:, None] & named, 0.02, 0.045))] = np.inf
    best = np.unravel_index(pairs.argmin(), pairs.shape)
    if pairs[best] < min(single.min(), ABSENT):
        figure.found["psis", 0], figure.found["psis", 1] = map(int, best)
    elif single.min() < ABSENT:
        figure.found["sacrum", 0] = int(single.argmin())
    figure.costs["psis", 0] = 2 * min(pairs[best], single.min(), ABSENT)


def _find_leg(figure: Figure, side: int) -> None:
    places = figure.side(side)
    ankle = _find_foot(figure, side)
    centre = np.array([-0.1, 0.085, 0.1]) if ankle is None else places[ankle] - [0, 0, 0.04]
    knee = (HIP + centre) / 2 * LEVEL + [0.01, 0.517, 0.06]
    lateral = figure.choose("knee_lateral", side, (places - knee) / [0.05, 0.018, 0.028])
    if lateral is not None:
        offset = places - places[lateral] - [0.005, -0.01, -0.12]
        figure.choose("knee_medial", side, offset / [0.028, 0.016, 0.018], OPTIONAL)


def _find_foot(figure: Figure, side: int) -> int | None:
    """Find heel, forefoot and malleoli in the foot's own axes, and return the lateral malleolus."""
    places = figure.side(side)
    low = (places[:, 1] < 0.15) & (np.linalg.norm(places * LEVEL, axis=1) < 0.5)
    if low.sum() > 1:
        low &= places[:, 2] > (places[low, 2].min() + places[low, 2].max()) / 2
    if low.sum() < 2:
        figure.costs["heel", side] = 3 * ABSENT
        return None
    foot, forward = places[low], np.array([0.99, 0, 0.12])
    for _ in range(2):
        along = foot @ forward
        back, front = foot[(along + 0.5 * foot[:, 1]).argmin()], foot[along > along.max() - 0.085]
        across = front @ np.cross(forward, [0, 1, 0])
        line = ((front[across.argmin()] + front[across.argmax()]) / 2 - back) * LEVEL
        if np.linalg.norm(line) > 0.1 and line[0] > 0.5 * np.linalg.norm(line):
            forward = line / np.linalg.norm(line)
    axes = level_axes(np.cross(forward, [0, 1, 0]))
    local = np.where(low[:, None], (places - back * LEVEL) @ axes, np.nan)
    behind_pelvis = np.full((len(local), 1), (back[0] + 0.19) / 0.07)
    heel = figure.choose(
        "heel", side, np.hstack([(local - [0, 0.04, 0]) / [0.015, 0.025, 0.02], behind_pelvis])
    )
    if heel is not None:
        local -= local[heel] * LEVEL
    ankle = figure.choose("ankle_lateral", side, (local - [0.057, 0.088, 0.04]) / [0.018, 0.018, 0.016])
    if ankle is not None:
        offset = (places - places[ankle]) @ axes - [0.012, 0.008, -0.083]
        figure.choose("ankle_medial", side, offset / [0.016, 0.012, 0.013], OPTIONAL)
    _find_forefoot(figure, side, local)
    return ankle


def _find_forefoot(figure: Figure, side: int, local: Array) -> None:
    """Find a marker on the foot's long axis, or else those on the first and fifth metatarsal heads."""
    inner, outer = (
        figure.choose(role, side, (local - place) / [0.025, 0.025, 0.013], OPTIONAL)
        for role, place in (
            ("forefoot_medial", [0.205, 0.04, -0.045]),
            ("forefoot_lateral", [0.175, 0.04, 0.048]),
        )
    )
    sides = {role: figure.found.pop((role, side), None) for role in ("forefoot_medial", "forefoot_lateral")}
    deviations = (local - [0.22, 0.05, -0.003]) / [0.03, 0.025, 0.016]
    both = inner is not None and outer is not None and local[outer, 2] - local[inner, 2] > 0.07
    for marker, name in enumerate(figure.names):
        if read_name(name)[0] in sides or (both and marker in (inner, outer) and not is_named(name, "toe")):
            deviations[marker] = np.nan
    toe = figure.choose("toe", side, deviations)
    if toe is not None and not (both and figure.costs["toe", side] > 1.5):
        return
    figure.found.pop(("toe", side), None)
    for role in sides:  # with one marker on the forefoot, the foot's axes were drawn through it
        named = [m for m, name in enumerate(figure.names) if is_named(name, role) and local[m, 0] > 0.12]
        if (chosen := named[0] if named else sides[role]) is not None:
            figure.found[role, side], figure.costs["toe", side] = chosen, 0.0
