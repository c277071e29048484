"""From a prediction to its motion and loads on a model."""

import logging
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.scratch import filled, release, scratch_files
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.person import Person, load_person
from opensim_synth.modelling.remarks import beyond_clamps, remarks
from opensim_synth.modelling.result import OnModel
from opensim_synth.modelling.stance import stance_of
from opensim_synth.modelling.stretch import Place, solve_stretch
from opensim_synth.modelling.support import Support
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES, Array, GroundForces, Motion
from opensim_synth.skeleton.model import apply_couplers
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_SPAN_S, _MARGIN_S = 120.0, 8.0
# A quintic spline, as OpenSim lays through the rows, rings for some rows beside a jump or an end.
_EDGE_ROWS, _EDGE_S = 15, 0.15


def put_on_model(
    prediction: Prediction,
    model: PathLike | None,
    *,
    mass_kg: float | None = None,
    height_m: float | None = None,
) -> OnModel:
    """Return a prediction in the coordinates of an `.osim` model, or of our own for None.

    The legs are found from the model's structure, and one without them raises `InputError`. With `height_m`
    the model is scaled. With `mass_kg` it is given that mass, and the result has each foot's loads, which
    fit the motion, and the joints' moments and powers. They need estimates of both legs, and are withheld
    where a chair, rail or wall may bear weight.
    """
    person = load_person(model, mass_kg, height_m)
    if why := prediction.why_empty():
        raise InputError(f"{person.source.name} cannot be moved: {why}")
    skeleton, time, loaded = person.skeleton, prediction.time, mass_kg is not None
    shape = len(time), len(skeleton.coordinates)
    with scratch_files():
        q, support = filled(shape, 0, float), filled(shape[:1], Support.NO_ESTIMATE, np.int8)
        loads = filled((len(time) * loaded, 2, 9), np.nan, float)
        moments, powers = (filled((len(time) * loaded, shape[1]), np.nan, np.float32) for _ in range(2))
    place = _standing(person)
    for rows, estimated in _runs(prediction):
        if not estimated:
            q[rows] = _neutral(person, q[rows.start - 1] if rows.start else None, place)
            continue
        for core, seen in _spans(time, rows):
            inner = slice(core.start - seen.start, core.stop - seen.start)
            joints = max(inner.start - 1, 0), inner.stop - 1
            part = solve_stretch(person, prediction, seen, place, joints=joints, loaded=loaded)
            q[core], support[core], place = part.q[inner], part.support[inner], part.end
            if part.loads is not None and part.moments is not None and part.speeds is not None:
                loads[core], moments[core] = part.loads[inner], part.moments[inner]
                powers[core] = (part.moments * part.speeds)[inner]
            release()
        _trim(time[rows], support[rows])
    for run in true_runs(support != Support.FEET) if loaded else ():
        loads[run], moments[run], powers[run] = np.nan, np.nan, np.nan

    result = _result(person, prediction, q, support, (loads, moments, powers), mass_kg, height_m)
    if loaded and not (support == Support.FEET).any():
        log.warning("%s", " ".join(note for note in result.notes if note.startswith("No loads")))
    release()
    return result


def _result(
    person: Person,
    prediction: Prediction,
    q: Array,
    support: Array,
    kinetics: tuple[Array, Array, Array],
    mass_kg: float | None,
    height_m: float | None,
) -> OnModel:
    from opensim_synth.osim.export import model_text
    from opensim_synth.osim.sizing import set_ranges

    skeleton, (loads, moments, powers) = person.skeleton, kinetics
    ranges, copied = beyond_clamps(skeleton, q), mass_kg is not None or height_m is not None
    set_ranges(person.model, ranges)
    uninformed, notes = remarks(person, prediction, support, ranges, mass_kg=mass_kg, height_m=height_m)
    names, forces = skeleton.coordinates, None
    if mass_kg is not None:
        forces = GroundForces(prediction.time, SIDES, loads[..., :3], loads[..., 3:6], loads[..., 6:])
    return OnModel(
        motion=Motion(prediction.time, names, q, skeleton.rotational),
        uninformed=uninformed,
        forces=forces,
        moments=dict(zip(names, moments.T, strict=True)) if forces else {},
        powers=dict(zip(names, powers.T, strict=True)) if forces else {},
        mass_kg=mass_kg,
        notes=notes,
        _prediction=prediction,
        _person=person,
        _support=support,
        _model_text=model_text(person.model) if copied else None,
    )


def _standing(person: Person) -> Place:
    """Return the place at which the model stands on the floor."""
    lowest = stance_of(person, person.limbs.neutral[None]).lowest[..., 1].min()
    return Place(np.array([0, -lowest, 0]), 0.0, 0.0)


def _neutral(person: Person, before: Array | None, place: Place) -> Array:
    """Return straight legs under a pelvis that stays as it was."""
    limbs, q = person.limbs, person.skeleton.defaults.copy()
    turning, root = np.concatenate(limbs.turns), np.append(limbs.turns[0], limbs.slides)
    q[turning] = limbs.neutral[turning]
    q[limbs.slides] += place.shift @ np.linalg.pinv(limbs.axes[limbs.slides])
    if before is not None:
        q[root] = before[root]
    return apply_couplers(person.skeleton, q)


def _runs(prediction: Prediction) -> Iterator[tuple[slice, bool]]:
    """Yield the rows between pauses and changes of which legs have an estimate, and whether any has."""
    legs = prediction.estimated("r") + 2 * prediction.estimated("l").astype(np.int8)
    breaks = (np.diff(legs) != 0) | (np.diff(prediction.time) > INERTIAL.most_gap_s + 1e-6)
    for start, stop in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(legs)]):
        yield slice(start, stop), bool(legs[start])


def _spans(time: Array, rows: slice) -> Iterator[tuple[slice, slice]]:
    """Yield the rows that each span answers for, and those that it sees."""
    own = time[rows]
    borders = np.linspace(own[0], own[-1], int((own[-1] - own[0]) / _SPAN_S) + 2)[:-1]
    for start, stop in pairwise([*np.searchsorted(own, borders).tolist(), len(own)]):
        first, last = np.searchsorted(own, [own[start] - _MARGIN_S, own[stop - 1] + _MARGIN_S]).tolist()
        yield slice(rows.start + start, rows.start + stop), slice(rows.start + first, rows.start + last)


def _trim(time: Array, support: Array) -> None:
    """Withhold, in place, the loads at the ends of a run and those of its mere moments."""
    edge = (time < time[0] + _EDGE_S) | (time > time[-1] - _EDGE_S)
    edge[:_EDGE_ROWS] = edge[-_EDGE_ROWS:] = True
    support[edge & (support == Support.FEET)] = Support.EDGE
    for run in true_runs(support == Support.FEET):
        if np.ptp(time[run]) < MODELLING.least_loads_s:
            support[run] = max(support[run.start - 1], support[run.stop])
