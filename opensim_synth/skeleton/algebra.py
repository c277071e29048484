"""Arithmetic for compiled code. A vector is a tuple of three numbers and a matrix a tuple of three rows."""

import math

import numpy as np

from opensim_synth.signals.jit import inlined
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.model import NONE, Tree

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

ZERO: Vector = (0.0, 0.0, 0.0)
IDENTITY: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

_SINE_TERMS = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE_TERMS = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


@inlined
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def times(m: Matrix, a: Vector) -> Vector:
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@inlined
def transposed_times(m: Matrix, a: Vector) -> Vector:
    return add(add(scale(m[0], a[0]), scale(m[1], a[1])), scale(m[2], a[2]))


@inlined
def product(m: Matrix, n: Matrix) -> Matrix:
    return transposed_times(n, m[0]), transposed_times(n, m[1]), transposed_times(n, m[2])


@inlined
def z_axis(m: Matrix) -> Vector:
    return m[0][2], m[1][2], m[2][2]


@inlined
def turned(m: Matrix, angle: float) -> Matrix:
    """Turn a frame about its own z axis.

    Sine and cosine come from the half angle's series, good to 1e-15: the C library's would keep the
    calling loop from using vector instructions.
    """
    half = 0.5 * angle - np.pi * np.rint(angle * (0.5 / np.pi))
    sine = cosine = 0.0
    for k in range(len(_SINE_TERMS)):
        sine = sine * (half * half) + _SINE_TERMS[k]
        cosine = cosine * (half * half) + _COSINE_TERMS[k]
    sine *= half
    s, c = 2.0 * sine * cosine, cosine * cosine - sine * sine
    x, y, z = m
    return (
        (c * x[0] + s * x[1], c * x[1] - s * x[0], x[2]),
        (c * y[0] + s * y[1], c * y[1] - s * y[0], y[2]),
        (c * z[0] + s * z[1], c * z[1] - s * z[0], z[2]),
    )


@inlined
def vector_at(values: Array, at: int) -> Vector:
    return values[at], values[at + 1], values[at + 2]


@inlined
def matrix_at(values: Array, at: int) -> Matrix:
    return vector_at(values, at), vector_at(values, at + 3), vector_at(values, at + 6)


@inlined
def put(values: Array, at: int, vector: Vector) -> None:
    values[at], values[at + 1], values[at + 2] = vector


@inlined
def put_matrix(values: Array, at: int, matrix: Matrix) -> None:
    put(values, at, matrix[0])
    put(values, at + 3, matrix[1])
    put(values, at + 6, matrix[2])


@inlined
def evaluate(tree: Tree, function: int, x: float) -> Vector:
    """Return the value, slope and second derivative of one of the tree's functions."""
    if function == NONE:
        return x, 1.0, 0.0
    pieces = tree.pieces
    low, high = tree.first_piece[function], tree.first_piece[function + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if x < pieces[middle, 0]:
            high = middle
        else:
            low = middle
    x -= pieces[low, 1]
    value = slope = bend = 0.0
    for term in range(2, pieces.shape[1]):
        bend = bend * x + slope
        slope = slope * x + value
        value = value * x + pieces[low, term]
    return value, slope, 2.0 * bend
