"""OpenSim's joints, functions and couplers, translated into the kernel's turns, slides and polynomials.

OpenSim 4.6 has two inexactnesses in a `CustomJoint`. Where one coordinate drives several rotations, its
angular acceleration is not quite the derivative of its angular velocity: in Rajagopal's knee by up to 0.03
rad/s² per (rad/s)² of knee speed. The kernel does the same, so that signals and moments equal OpenSim's.
Where a constant, non-zero rotation comes before a moving one, OpenSim's velocities overlook the constant. The
kernel differentiates the pose, and so differs.
"""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from opensim_synth.osim.runtime import opensim
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.building import CrossTerms, Function, Move, Piece, polynomial
from opensim_synth.skeleton.model import NONE, SLIDE, TURN

X, Y, Z = range(3)
_EULER = [(TURN, X, 0), (TURN, Y, 1), (TURN, Z, 2)]
# From the parent's frame to the child's: the kind of each move, its axis, and the joint's coordinate.
_PLAIN_JOINTS = {
    "WeldJoint": [],
    "PinJoint": [(TURN, Z, 0)],
    "SliderJoint": [(SLIDE, X, 0)],
    "UniversalJoint": _EULER[:2],
    "GimbalJoint": _EULER,
    "BallJoint": _EULER,
    "PlanarJoint": [(SLIDE, X, 1), (SLIDE, Y, 2), (TURN, Z, 0)],
    "FreeJoint": [(SLIDE, X, 3), (SLIDE, Y, 4), (SLIDE, Z, 5), *_EULER],
}


class Unsupported(Exception):
    """The kernel cannot represent a part of a model exactly. The message names the part."""


class Coupler(NamedTuple):
    """Coordinate `dependent` is `scale` times an OpenSim function of the coordinates `sources`."""

    name: str
    dependent: int
    sources: list[int]
    function: Any
    scale: float


def rotation_matrix(rotation: Any) -> Array:
    """Return a SimTK rotation as (3, 3)."""
    return np.array([[rotation.get(row, column) for column in range(3)] for row in range(3)])


def transform_matrix(transform: Any) -> Array:
    """Return a SimTK transform as (4, 4)."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation_matrix(transform.R()), transform.p().to_numpy()
    return matrix


def joint_coordinates(joint: Any, coordinates: Sequence[str]) -> list[int]:
    """Return where a joint's coordinates stand among the model's."""
    return [coordinates.index(joint.get_coordinates(i).getName()) for i in range(joint.numCoordinates())]


def joint_moves(joint: Any, coordinates: Sequence[str]) -> list[Move]:
    """Return the moves that lead from a joint's parent frame to its child frame."""
    kind, part = joint.getConcreteClassName(), f"joint '{joint.getName()}'"
    if kind in _PLAIN_JOINTS:
        own = joint_coordinates(joint, coordinates)
        return [Move(how, np.eye(3)[axis], own[i], polynomial(1, 0)) for how, axis, i in _PLAIN_JOINTS[kind]]
    if kind != "CustomJoint":
        raise Unsupported(f"{part} ({kind})")
    transform = opensim.CustomJoint.safeDownCast(joint).getSpatialTransform()
    moves = []
    for index in (3, 4, 5, 0, 1, 2):  # the translations are along the parent's axes, so they come first
        axis = transform.getTransformAxis(index)
        names = axis.getCoordinateNamesInArray()
        if names.getSize() > 1:
            raise Unsupported(f"{part} (an axis depends on several coordinates)")
        function = piecewise(axis.getFunction(), part) if axis.hasFunction() else polynomial(0)
        coordinate = coordinates.index(names.get(0)) if names.getSize() else NONE
        direction = axis.get_axis().to_numpy()
        direction = direction / np.linalg.norm(direction)
        moves.append(Move(TURN if index < 3 else SLIDE, direction, coordinate, function))
        if coordinate == NONE and not moves[-1].constant:
            raise Unsupported(f"{part} (an axis has a function but no coordinate)")
    return moves


def cross_terms(joint: Any, moves: Sequence[Move], coordinates: Sequence[str]) -> CrossTerms:
    """Return what OpenSim's angular acceleration in a joint holds beyond the derivative of its velocity.

    Simbody takes a `CustomJoint`'s three rotations to follow its first three coordinates, one each and in
    order. Where they do not, as in Rajagopal's knee, it miscounts the products of their angular velocities.
    The kernel is held to OpenSim, so it counts them the same way.
    """
    if joint.getConcreteClassName() != "CustomJoint":
        return {}
    own = joint_coordinates(joint, coordinates)
    driver = {i: own.index(moves[i].coordinate) for i in (3, 4, 5) if not moves[i].constant}
    factors = {
        (3, 4): -(driver.get(3) != 0),
        (3, 5): -(driver.get(3) == 2),
        (4, 5): -(driver.get(4) == 2) - (driver.get(5) == 0),
    }
    return {pair: factor for pair, factor in factors.items() if factor and set(pair) <= set(driver)}


def model_couplers(model: Any, coordinates: Sequence[str]) -> list[Coupler]:
    """Return the enforced couplers, each after those that it depends on."""
    couplers = {}
    for component in model.getComponentsList():
        constraint = opensim.CoordinateCouplerConstraint.safeDownCast(component)
        if constraint and constraint.get_isEnforced():
            names = constraint.getIndependentCoordinateNames()
            sources = [coordinates.index(names.get(i)) for i in range(names.getSize())]
            dependent = coordinates.index(constraint.getDependentCoordinateName())
            scale = opensim.PropertyHelper.getValueDouble(constraint.getPropertyByName("scale_factor"))
            couplers[dependent] = Coupler(
                constraint.getName(), dependent, sources, constraint.getFunction(), scale
            )
    try:
        order = list(TopologicalSorter({c.dependent: c.sources for c in couplers.values()}).static_order())
    except CycleError as error:
        circle = ", ".join(coordinates[index] for index in error.args[1])
        raise RuntimeError(f"the couplers of {circle} form a circle. Disable one of them.") from error
    return [couplers[index] for index in order if index in couplers]


def derivative(function: Any, x: Sequence[float] | Array, by: Sequence[int] = ()) -> float:
    """Return an OpenSim function's value, or its derivative by the listed arguments."""
    at = opensim.Vector([float(value) for value in x])
    return function.calcDerivative(opensim.StdVectorInt(list(by)), at) if by else function.calcValue(at)


def piecewise(function: Any, part: str, scale: float = 1.0) -> Function:
    """Return `scale` times an OpenSim function of one argument. `part` names its owner in a refusal."""
    kind = function.getConcreteClassName()
    function = getattr(opensim, kind, opensim.Function).safeDownCast(function)
    match kind:
        case "MultiplierFunction":
            return piecewise(function.getFunction(), part, scale * function.getScale())
        case "Constant":
            return polynomial(scale * function.getValue())
        case "LinearFunction" if function.getCoefficients().getSize() == 2:
            return polynomial(scale * function.getSlope(), scale * function.getIntercept())
        case "PolynomialFunction":
            coefficients = function.getCoefficients()
            return polynomial(*scale * coefficients.to_numpy())
        case "PiecewiseLinearFunction":
            return _spline(function, 1, scale)
        case "SimmSpline":
            return _spline(function, 3, scale)
        case "GCVSpline":
            return _spline(function, function.getDegree(), scale)
    raise Unsupported(f"{part} ({kind})")


def _spline(function: Any, degree: int, scale: float) -> Function:
    """Recover each piece from OpenSim's own derivatives, so that its end conditions need no copy here."""
    knots = sorted({function.getX(i) for i in range(function.getSize())})
    nodes, pieces = np.polynomial.chebyshev.chebpts1(max(degree - 1, 2)), []
    powers, through = np.arange(len(nodes))[::-1], np.linalg.inv(np.vander(nodes))
    for low, high in pairwise([knots[0] - 2, *knots, knots[-1] + 2]):
        centre, reach = (low + high) / 2, (high - low) / 2
        bend = through @ [derivative(function, [centre + reach * x], (0, 0)) for x in nodes] / reach**powers
        start = [derivative(function, [centre], (0,)), derivative(function, [centre])]
        pieces.append(Piece(low, centre, scale * np.append(bend / (powers + 1) / (powers + 2), start)))
    return tuple(pieces)
