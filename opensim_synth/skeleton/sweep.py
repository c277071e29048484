"""The compiled passes over the tree, for kinematics, sensors and inverse dynamics.

Frames are taken `LANES` at a time. Each step has a flat buffer with a row of `LANES` numbers for each
quantity, so the innermost loops run over frames and compile to vector instructions. All is in ground axes.
"""

import numpy as np

from opensim_synth.signals.jit import entry, inlined, inner
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.algebra import (
    Matrix,
    Vector,
    add,
    cross,
    dot,
    evaluate,
    matrix_at,
    product,
    scale,
    subtract,
    times,
    transposed_times,
    turned,
    vector_at,
    z_axis,
)
from opensim_synth.skeleton.model import FIXED, NONE, TURN, Tree

LANES = 32
# Where each quantity starts in a step's buffer. DRIVE is the amount of the step's move with its two time
# derivatives, and SLOPE is the amount's derivative by its coordinate.
ROTATION, POSITION, OMEGA, ALPHA, ACCELERATION, DRIVE, SLOPE, FORCE, MOMENT, _END = (
    np.int64(row * LANES) for row in (0, 9, 12, 15, 18, 21, 24, 25, 28, 31)
)


def buffers(tree: Tree, coordinates: int) -> tuple[Array, Array]:
    """Return the work space of a pass: a buffer for each step and a spare, and one for each coordinate."""
    size = (len(tree.parent) + 1) * _END
    memory = np.zeros(size + 8)
    steps = memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(-1, _END)  # aligned to cache lines
    steps[0, :POSITION] = np.repeat(np.eye(3), LANES)
    return steps, np.zeros((coordinates, 3 * LANES))


@inlined
def _get(buffer: Array, at: int) -> Vector:
    return buffer[at], buffer[at + LANES], buffer[at + 2 * LANES]


@inlined
def _put(buffer: Array, at: int, vector: Vector) -> None:
    buffer[at], buffer[at + LANES], buffer[at + 2 * LANES] = vector


@inlined
def _rotation(buffer: Array, lane: int) -> Matrix:
    return _get(buffer, lane), _get(buffer, lane + 3 * LANES), _get(buffer, lane + 6 * LANES)


@inlined
def _put_rotation(buffer: Array, lane: int, rotation: Matrix) -> None:
    _put(buffer, lane, rotation[0])
    _put(buffer, lane + 3 * LANES, rotation[1])
    _put(buffer, lane + 6 * LANES, rotation[2])


@inlined
def _acceleration_at(buffer: Array, lane: int, arm: Vector) -> Vector:
    """Return the acceleration of the point of a frame that lies at `arm` from its origin."""
    omega = _get(buffer, OMEGA + lane)
    relative = add(cross(_get(buffer, ALPHA + lane), arm), cross(omega, cross(omega, arm)))
    return add(_get(buffer, ACCELERATION + lane), relative)


@inlined
def _chain(tree: Tree, function: int, source: Vector) -> tuple[Vector, float]:
    """Return a function's value and two time derivatives from those of its argument, and its slope."""
    value, slope, bend = evaluate(tree, function, source[0])
    return (value, slope * source[1], slope * source[2] + bend * source[1] * source[1]), slope


@inner
def _attach(parent: Array, child: Array, offset: Array) -> None:
    turn, shift = matrix_at(offset, np.int64(0)), vector_at(offset, np.int64(9))
    for at in range(DRIVE):  # working in place afterwards spares the compiler checks for overlap
        child[at] = parent[at]
    for lane in range(LANES):
        rotation = _rotation(child, lane)
        arm = times(rotation, shift)
        _put(child, ACCELERATION + lane, _acceleration_at(child, lane, arm))
        _put(child, POSITION + lane, add(_get(child, POSITION + lane), arm))
        _put_rotation(child, lane, product(rotation, turn))


@inner
def _turn(step: Array) -> None:
    for lane in range(LANES):
        angle, speed, acceleration = _get(step, DRIVE + lane)
        rotation, omega = _rotation(step, lane), _get(step, OMEGA + lane)
        spin = scale(z_axis(rotation), speed)
        gain = add(scale(z_axis(rotation), acceleration), cross(omega, spin))
        _put(step, ALPHA + lane, add(_get(step, ALPHA + lane), gain))
        _put(step, OMEGA + lane, add(omega, spin))
        _put_rotation(step, lane, turned(rotation, angle))


@inner
def _slide(step: Array) -> None:
    for lane in range(LANES):
        distance, speed, acceleration = _get(step, DRIVE + lane)
        axis = z_axis(_rotation(step, lane))
        arm = scale(axis, distance)
        gain = add(scale(axis, acceleration), cross(_get(step, OMEGA + lane), scale(axis, 2.0 * speed)))
        _put(step, ACCELERATION + lane, add(_acceleration_at(step, lane, arm), gain))
        _put(step, POSITION + lane, add(_get(step, POSITION + lane), arm))


@inner
def _add_cross_term(earlier: Array, step: Array, factor: int) -> None:
    for lane in range(LANES):
        speeds = factor * earlier[DRIVE + LANES + lane] * step[DRIVE + LANES + lane]
        term = scale(cross(z_axis(_rotation(earlier, lane)), z_axis(_rotation(step, lane))), speeds)
        _put(step, ALPHA + lane, add(_get(step, ALPHA + lane), term))


@inner
def _sweep(
    tree: Tree, needed: Array, motion: tuple[Array, ...], start: int, count: int, work: tuple[Array, Array]
) -> None:
    """Fill the buffers of the needed steps for `count` frames from `start`."""
    q, qd, qdd = motion
    steps, coordinates = work
    for lane in range(count):
        frame = start + lane
        for c in range(q.shape[1]):
            _put(coordinates[c], lane, (q[frame, c], qd[frame, c], qdd[frame, c]))
    for k in range(len(tree.couplers)):
        dependent, source, function = tree.couplers[k, 0], tree.couplers[k, 1], tree.couplers[k, 2]
        for lane in range(count):
            given = (0.0, 0.0, 0.0) if source == NONE else _get(coordinates[source], lane)
            _put(coordinates[dependent], lane, _chain(tree, function, given)[0])
    for s in range(1, len(needed)):
        if not needed[s]:
            continue
        step = steps[s]
        _attach(steps[tree.parent[s]], step, tree.offset[s])
        if tree.kind[s] == FIXED:
            continue
        coordinate, function = coordinates[tree.coordinate[s]], tree.function[s]
        if function == NONE:
            for at in range(3 * LANES):
                step[DRIVE + at] = coordinate[at]
        else:
            for lane in range(count):
                drive, step[SLOPE + lane] = _chain(tree, function, _get(coordinate, lane))
                _put(step, DRIVE + lane, drive)
        if tree.kind[s] == TURN:
            _turn(step)
        else:
            _slide(step)
        for k in range(len(tree.cross_terms)):
            if tree.cross_terms[k, 1] == s:
                _add_cross_term(steps[tree.cross_terms[k, 0]], step, tree.cross_terms[k, 2])


@entry
def fill_states(
    tree: Tree, needed: Array, motion: tuple[Array, ...], work: tuple[Array, Array], out: Array
) -> None:
    """Write the leading rows of each body's buffer to `out` (frames, bodies, rows)."""
    for start in range(0, len(out), LANES):
        count = min(LANES, len(out) - start)
        _sweep(tree, needed, motion, start, count, work)
        for body in range(out.shape[1]):
            step = work[0][tree.body_steps[body]]
            for lane in range(count):
                for row in range(out.shape[2]):
                    out[start + lane, body, row] = step[row * LANES + lane]


@entry
def fill_signals(
    tree: Tree,
    needed: Array,
    motion: tuple[Array, ...],
    work: tuple[Array, Array],
    carriers: Array,
    mounts: Array,
    sizes: Array,
    gravity: Vector,
    out: Array,
) -> None:
    """Write to `out` (N, L, S, 6) what sensors at the offsets `mounts` (N, S, 12) on `carriers` read."""
    steps, length = work[0], out.shape[1]
    sensor = steps[len(steps) - 1]
    for n in range(len(out)):
        size = sizes[n]
        for start in range(0, length, LANES):
            count = min(LANES, length - start)
            _sweep(tree, needed, motion, n * length + start, count, work)
            for s in range(len(carriers)):
                _attach(steps[carriers[s]], sensor, mounts[n, s])
                for lane in range(LANES):
                    rotation = _rotation(sensor, lane)
                    force = subtract(scale(_get(sensor, ACCELERATION + lane), size), gravity)
                    _put(sensor, FORCE + lane, transposed_times(rotation, force))
                    _put(sensor, MOMENT + lane, transposed_times(rotation, _get(sensor, OMEGA + lane)))
                for lane in range(count):
                    for channel in range(6):
                        out[n, start + lane, s, channel] = sensor[FORCE + channel * LANES + lane]


@inner
def _inertial_wrench(step: Array, body: Array, gravity: Vector) -> None:
    """Store the force, and moment about the ground's origin, that a body needs to move as it does."""
    mass, centre, inertia = body[0], vector_at(body, np.int64(1)), matrix_at(body, np.int64(4))
    for lane in range(LANES):
        rotation = _rotation(step, lane)
        arm = times(rotation, centre)
        force = scale(subtract(_acceleration_at(step, lane, arm), gravity), mass)
        omega = transposed_times(rotation, _get(step, OMEGA + lane))
        alpha = transposed_times(rotation, _get(step, ALPHA + lane))
        torque = times(rotation, add(times(inertia, alpha), cross(omega, times(inertia, omega))))
        _put(step, FORCE + lane, force)
        _put(step, MOMENT + lane, add(torque, cross(add(_get(step, POSITION + lane), arm), force)))


@entry
def fill_efforts(
    tree: Tree,
    needed: Array,
    motion: tuple[Array, ...],
    work: tuple[Array, Array],
    bodies: Array,
    gravity: Vector,
    carriers: Array,
    loads: Array,
    efforts: Array,
    total: Array,
) -> None:
    """Add generalised forces to `efforts` (frames, C) and write the unbalanced wrench to `total` (frames, 6).

    `bodies` (B, 13) holds mass, mass centre and inertia. `loads` (frames, E, 6) act on the steps `carriers`.
    """
    steps = work[0]
    for start in range(0, len(total), LANES):
        count = min(LANES, len(total) - start)
        _sweep(tree, needed, motion, start, count, work)
        for s in range(len(needed)):
            for at in range(FORCE, _END):
                steps[s, at] = 0.0
        for body in range(len(bodies)):
            _inertial_wrench(steps[tree.body_steps[body]], bodies[body], gravity)
        for lane in range(count):
            for load in range(len(carriers)):
                for row in range(6):
                    steps[carriers[load], FORCE + row * LANES + lane] -= loads[start + lane, load, row]
        for s in range(len(needed) - 1, 0, -1):
            step, parent = steps[s], steps[tree.parent[s]]
            for at in range(FORCE, _END):
                parent[at] += step[at]
            if tree.kind[s] == FIXED:
                continue
            for lane in range(count):
                wrench = _get(step, FORCE + lane)
                if tree.kind[s] == TURN:
                    wrench = subtract(_get(step, MOMENT + lane), cross(_get(step, POSITION + lane), wrench))
                slope = 1.0 if tree.function[s] == NONE else step[SLOPE + lane]
                efforts[start + lane, tree.coordinate[s]] += slope * dot(
                    z_axis(_rotation(step, lane)), wrench
                )
        for lane in range(count):
            for row in range(6):
                total[start + lane, row] = steps[0, FORCE + row * LANES + lane]
