"""What each kind of measurement adds to the normal equations of one interval.

The `front` holds their upper triangle. Its columns are the turn and the velocity of each sensor at the
interval's first knot, the same at its second, the sensors' constants if they are free, and the residual.
A factor writes weighted rows of derivatives into `rows`, and their columns' places into `places`.
"""

from opensim_synth.inertial.body import paths as p
from opensim_synth.inertial.body.linkage import ACC_BIAS, CONSTANTS, FLOOR, GAIN, GYRO_BIAS, LAG, POINTS
from opensim_synth.inertial.body.paths import FRAME, KNOT, STEP_S, Paths, turning
from opensim_synth.signals.jit import inlined, inner
from opensim_synth.signals.series import GRAVITY, Array
from opensim_synth.skeleton.algebra import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    add,
    cross,
    matrix_at,
    put,
    scale,
    subtract,
    times,
    vector_at,
)

FRAMES = KNOT // FRAME
_POINT = 17  # columns of one point: two knots, its place, the lag and the gain
MOST_COLUMNS, MOST_ROWS = 2 * _POINT + 1, 3 * FRAMES


@inner
def sensor_factor(paths: Paths, piece: int, sensor: int, knot: int, rows: Array, places: Array) -> int:
    """The gyroscope and the accelerometer between two knots. Return the columns but for the residual."""
    found = paths.intervals[piece, sensor, knot]
    turn, slip = found[p.VARIANCES] ** -0.5, found[p.VARIANCES + 1] ** -0.5
    constants = _knot_places(paths, sensor, places, 0)
    for column in range(6):
        places[12 + column] = constants + ACC_BIAS + column
    places[18] = constants + GAIN
    for column in range(20):
        for row in range(6):
            rows[column, row] = 0.0
    _block(rows, 0, 0, IDENTITY, -turn)
    _block(rows, 6, 0, IDENTITY, turn)
    _block(rows, 12 + GYRO_BIAS, 0, matrix_at(found, p.SUMMED_ROTATION), turn)
    put(rows[18], 0, scale(vector_at(found, p.SUMMED_RATE), -turn))
    put(rows[19], 0, scale(vector_at(found, p.TURN), turn))
    _block(rows, 0, 3, _crossing(vector_at(found, p.EARLY_FORCE)), slip)
    _block(rows, 6, 3, _crossing(vector_at(found, p.LATE_FORCE)), slip)
    _block(rows, 3, 3, IDENTITY, -slip)
    _block(rows, 9, 3, IDENTITY, slip)
    _block(rows, 12 + ACC_BIAS, 3, matrix_at(found, p.SUMMED_ROTATION), slip)
    put(rows[19], 3, scale(vector_at(found, p.SLIP), slip))
    return 19


@inner
def link_factor(
    paths: Paths, piece: int, link: Array, weights: Array, knot: int, rows: Array, places: Array
) -> int:
    """Two points have one velocity, or one stands still, by `weights` (frames,). Return the columns."""
    ends = 1 if link[2] == FLOOR else 2
    for row in range(MOST_ROWS):
        rows[ends * _POINT, row] = 0.0
    for end in range(ends):
        sensor, point, at = link[2 * end], link[2 * end + 1], end * _POINT
        samples, points = paths.samples[piece, sensor], paths.points[piece, sensor, point]
        place = vector_at(paths.constants[piece, sensor], POINTS + 3 * point)
        mean_rate = scale(vector_at(paths.intervals[piece, sensor, knot], p.SUMMED_RATE), 1 / (KNOT * STEP_S))
        start, stop = (
            vector_at(samples[knot * KNOT], p.VELOCITY),
            vector_at(samples[(knot + 1) * KNOT], p.VELOCITY),
        )
        constants = _knot_places(paths, sensor, places, at)
        for axis in range(3):
            places[at + 12 + axis] = constants + POINTS + 3 * point + axis
        places[at + 15], places[at + 16] = constants + LAG, constants + GAIN
        for step in range(FRAMES):
            frame, row = knot * FRAMES + step, 3 * step
            middle, weight = samples[frame * FRAME + FRAME // 2], weights[frame] * (1 - 2 * end)
            late, share, rotation = (step + 0.5) / FRAMES, middle[p.SHARE], matrix_at(middle, p.ROTATION)
            arm, rate = times(rotation, place), times(rotation, vector_at(middle, p.GYRO))
            # A turn of both knots turns all of the point's velocity but what the knots' velocities give.
            velocity = vector_at(points[frame], 0)
            turned = subtract(velocity, add(scale(start, 1 - share), scale(stop, share)))
            swung = scale(arm, 1 / (KNOT * STEP_S))
            # A tilt lets gravity in, and not evenly between the knots.
            fallen = GRAVITY * KNOT * STEP_S / 2
            early = add(
                subtract(scale(turned, 1 - late), swung), (0.0, fallen * (2 * late - late**2 - share), 0.0)
            )
            later = add(add(scale(turned, late), swung), (0.0, fallen * (late**2 - share), 0.0))
            _block(rows, at, row, _crossing(early), -weight)
            _block(rows, at + 6, row, _crossing(later), -weight)
            _block(rows, at + 3, row, IDENTITY, weight * (1 - share))
            _block(rows, at + 9, row, IDENTITY, weight * share)
            _block(rows, at + 12, row, turning(samples, frame), weight)
            before, after = max(frame - 1, 0), min(frame + 1, len(points) - 1)
            change = subtract(vector_at(points[after], 0), vector_at(points[before], 0))
            put(rows[at + 15], row, scale(change, (ends - 1) * weight / ((after - before) * FRAME * STEP_S)))
            put(rows[at + 16], row, scale(cross(subtract(rate, mean_rate), arm), weight))
            put(rows[ends * _POINT], row, add(vector_at(rows[ends * _POINT], row), scale(velocity, weight)))
    return ends * _POINT


@inner
def discount_ringing(rows: Array, columns: int, weights: Array, share: float) -> None:
    """Keep a link's mean over its `weights` (`FRAMES`,), and only a `share` of how the frames differ from
    that.

    A sensor that rings on soft tissue turns about itself, which would draw the points towards it.
    """
    size = 0.0
    for step in range(FRAMES):
        size += weights[step] ** 2
    for column in range(columns + 1):
        own, mean = rows[column], ZERO
        for step in range(FRAMES):
            mean = add(mean, scale(vector_at(own, 3 * step), weights[step] * (1 - share) / size))
        for step in range(FRAMES):
            put(own, 3 * step, add(scale(vector_at(own, 3 * step), share), scale(mean, weights[step])))


@inner
def accumulate(front: Array, rows: Array, count: int, places: Array, columns: int) -> None:
    """Add `count` rows of a factor. Constants that the front has no room for are held."""
    last = len(front) - 1
    for a in range(columns):
        if places[a] >= last:
            continue
        for b in range(a, columns + 1):
            place = places[b] if b < columns else last
            if b == columns or place < last:
                total = 0.0
                for row in range(count):
                    total += rows[a, row] * rows[b, row]
                front[min(places[a], place), max(places[a], place)] += total


@inner
def knot_priors(
    knots: Array, knot: int, facing: Array, drift: Array, speed_weight: float, front: Array
) -> None:
    """Sensors stay near their mean velocity, the `drift`, and segments face about the same way."""
    last = len(front) - 1
    for a in range(len(knots)):
        own = knots[a, knot]
        for axis in range(3):
            front[6 * a + axis, 6 * a + axis] += 1.0  # holds the heading of the whole, which nothing shows
            front[6 * a + 3 + axis, 6 * a + 3 + axis] += speed_weight
            front[6 * a + 3 + axis, last] += speed_weight * (own[p.VELOCITY + axis] - drift[a, axis])
        for b in range(a + 1, len(knots)):
            other = knots[b, knot]
            # The sideways axes as seen from above; on one's side they say nothing.
            sine, cosine = own[8] * other[2] - own[2] * other[8], own[8] * other[8] + own[2] * other[2]
            weight = facing[a, b] * (sine**2 + cosine**2) ** 0.5
            front[6 * a + 1, 6 * a + 1] += weight
            front[6 * b + 1, 6 * b + 1] += weight
            front[6 * a + 1, 6 * b + 1] -= weight
            front[6 * a + 1, last] -= facing[a, b] * sine
            front[6 * b + 1, last] += facing[a, b] * sine


@inlined
def _knot_places(paths: Paths, sensor: int, places: Array, at: int) -> int:
    """Write the places of a sensor's state at both knots, and return that of its constants."""
    size = 6 * paths.knots.shape[1]
    for column in range(6):
        places[at + column], places[at + 6 + column] = 6 * sensor + column, size + 6 * sensor + column
    return 2 * size + CONSTANTS * sensor


@inlined
def _block(rows: Array, column: int, row: int, block: Matrix, weight: float) -> None:
    for axis in range(3):
        put(rows[column + axis], row, scale((block[0][axis], block[1][axis], block[2][axis]), weight))


@inlined
def _crossing(a: Vector) -> Matrix:
    return (0.0, -a[2], a[1]), (a[2], 0.0, -a[0]), (-a[1], a[0], 0.0)
