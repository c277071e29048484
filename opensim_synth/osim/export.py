"""From an OpenSim model to a `Skeleton`."""

import logging
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.osim.evaluator import OpenSimEvaluator
from opensim_synth.osim.export_joints import (
    Coupler,
    Unsupported,
    cross_terms,
    joint_coordinates,
    joint_moves,
    model_couplers,
    piecewise,
    transform_matrix,
)
from opensim_synth.osim.runtime import load_model, opensim, opensim_errors, scratch_folder
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.building import TreeBuilder, polynomial
from opensim_synth.skeleton.model import GROUND, NONE, Skeleton, Tree
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)


def export_skeleton(model_path: PathLike) -> Skeleton:
    """Return the bodies, joints and markers of an `.osim` file as a `Skeleton`.

    If the kernel cannot represent the model exactly, the log names the part, and the skeleton is evaluated
    by OpenSim itself: with the same functions and results, but far more slowly (`compiled` is False).
    """
    return skeleton_of(load_model(model_path), model_path)


def skeleton_of(model: Any, model_path: PathLike) -> Skeleton:
    """Export an `opensim.Model`. Messages name it by `model_path`."""
    with opensim_errors(model_path, "build the model"):
        model.initSystem()
        coordinates = list(model.getCoordinateSet())
        couplers = model_couplers(model, [coordinate.getName() for coordinate in coordinates])
        skeleton = _describe(model, coordinates, couplers)
        try:
            _check_constraints(model, coordinates, couplers)
            return replace(skeleton, tree=_build_tree(model, skeleton, couplers))
        except Unsupported as part:
            log.warning(
                "%s: the compiled kernel cannot represent %s, so OpenSim evaluates this model. That is slow.",
                model_path,
                part,
            )
            return replace(skeleton, evaluator=OpenSimEvaluator(model_text(model)))


def model_text(model: Any) -> str:
    """Return an `opensim.Model` as the content of an `.osim` file."""
    with scratch_folder():
        model.printToXML("model.osim")
        return Path("model.osim").read_text(encoding="utf-8", errors="replace")


def _describe(model: Any, coordinates: list[Any], couplers: list[Coupler]) -> Skeleton:
    """Return everything but the joints."""
    names = tuple(coordinate.getName() for coordinate in coordinates)
    bodies = list(model.getBodyList())
    markers = [m for m in map(opensim.Marker.safeDownCast, model.getComponentsList()) if m]
    seats = [_seat(marker.getParentFrame()) for marker in markers]
    locations = [[*marker.get_location().to_numpy(), 1] for marker in markers]
    balls = [j for j in model.getJointList() if j.getConcreteClassName() in ("BallJoint", "FreeJoint")]
    builder = TreeBuilder()
    return Skeleton(
        coordinates=names,
        rotational=tuple(c.getMotionType() == opensim.Coordinate.Rotational for c in coordinates),
        defaults=np.array([c.getDefaultValue() for c in coordinates]),
        ranges=np.array([[c.getRangeMin(), c.getRangeMax()] for c in coordinates]).reshape(-1, 2),
        locked=np.array([c.get_locked() for c in coordinates], dtype=bool),
        clamped=np.array([c.get_clamped() for c in coordinates], dtype=bool),
        dependent=np.isin(np.arange(len(names)), [coupler.dependent for coupler in couplers]),
        ball_coordinates=np.array([joint_coordinates(j, names)[:3] for j in balls], dtype=int).reshape(-1, 3),
        bodies=tuple(body.getName() for body in bodies),
        masses=np.array([body.getMass() for body in bodies]),
        mass_centres=np.array([body.getMassCenter().to_numpy() for body in bodies]).reshape(-1, 3),
        inertias=np.array([_inertia(body) for body in bodies]).reshape(-1, 3, 3),
        markers=tuple(marker.getName() for marker in markers),
        marker_bodies=tuple(body for body, _ in seats),
        marker_positions=np.array(
            [offset[:3] @ location for (_, offset), location in zip(seats, locations, strict=True)]
        ).reshape(-1, 3),
        gravity=model.get_gravity().to_numpy(),
        tree=builder.finish([builder.ground] * len(bodies)),
    )


def _inertia(body: Any) -> Array:
    inertia = body.getInertia()
    xy, xz, yz = inertia.getProducts().to_numpy()
    return np.diag(inertia.getMoments().to_numpy()) + np.array([[0, xy, xz], [xy, 0, yz], [xz, yz, 0]])


def _seat(frame: Any) -> tuple[str, Array]:
    """Return the body that a frame is fixed to, through any number of offsets, and its pose (4, 4) there."""
    base = frame.findBaseFrame()
    name = GROUND if opensim.Ground.safeDownCast(base) else base.getName()
    return name, transform_matrix(frame.findTransformInBaseFrame())


def _check_constraints(model: Any, coordinates: list[Any], couplers: list[Coupler]) -> None:
    coupler_names = {coupler.name for coupler in couplers}
    for constraint in map(opensim.Constraint.safeDownCast, list(model.getComponentsList())):
        if constraint and constraint.get_isEnforced() and constraint.getName() not in coupler_names:
            raise Unsupported(f"constraint '{constraint.getName()}' ({constraint.getConcreteClassName()})")
    for coordinate in coordinates:
        if coordinate.get_prescribed():
            raise Unsupported(f"joint '{coordinate.getJoint().getName()}' (a coordinate is prescribed)")


def _build_tree(model: Any, skeleton: Skeleton, couplers: list[Coupler]) -> Tree:
    builder = TreeBuilder()
    for index in np.flatnonzero(skeleton.locked):
        builder.couple(int(index), NONE, polynomial(skeleton.defaults[index]))
    for coupler in couplers:
        part = f"coupler '{coupler.name}'"
        if len(coupler.sources) != 1:
            raise Unsupported(f"{part} (it depends on several coordinates)")
        builder.couple(
            coupler.dependent, coupler.sources[0], piecewise(coupler.function, part, coupler.scale)
        )

    waiting = [(j, _seat(j.getParentFrame()), _seat(j.getChildFrame())) for j in model.getJointList()]
    places, reached = {GROUND: builder.ground}, deque([GROUND])
    while reached:
        body = reached.popleft()
        for joint, near, far in [link for link in waiting if body in (link[1][0], link[2][0])]:
            moves = joint_moves(joint, skeleton.coordinates)
            terms = cross_terms(joint, moves, skeleton.coordinates)
            backwards = near[0] != body  # the joint's child is the one nearer the ground
            if backwards:
                near, far = far, near
            if far[0] in places:
                raise Unsupported(f"joint '{joint.getName()}' (it closes a loop)")
            place = builder.join(places[body].then(near[1]), moves, terms, backwards=backwards)
            places[far[0]] = place.then(np.linalg.inv(far[1]))
            reached.append(far[0])
        waiting = [link for link in waiting if body not in (link[1][0], link[2][0])]
    if len(places) != len(skeleton.bodies) + 1:
        raise RuntimeError("every body needs a joint and a name of its own.")
    return builder.finish([places[body] for body in skeleton.bodies])
