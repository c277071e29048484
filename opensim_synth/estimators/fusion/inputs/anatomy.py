"""What the landmarks say of each sensor's alignment, as the network that finds the zeros sees it."""

from dataclasses import dataclass

import numpy as np

from opensim_synth.inertial.body.landmarks import Landmarks, find_landmarks, main_axes
from opensim_synth.inertial.body.whole import seen_from_above
from opensim_synth.inertial.legs import FOOT, PELVIS, SHANK, THIGH, in_segment_axes
from opensim_synth.inertial.parameters import INERTIAL, LANDMARKS
from opensim_synth.signals.rotations import rotation_vectors, rotations_of
from opensim_synth.signals.series import Array

# The sensors that the pitch, and the sideways axis, of each segment are measured with.
_PITCH_NEEDS = np.array([[1, 1, 1, 1], [1, 1, 1, 0], [0, 1, 1, 0], [0, 0, 1, 1]], bool)
_AXIS_NEEDS = np.array([[1, 1, 1, 0], [0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]], bool)


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Of some legs, in their rough axes: `values` (legs, features), with the sensors that each `needs`.

    `measured` (legs, 4, 3) is what the landmarks alone make of the turn to each segment's true axes: its
    roll and twist, and then its pitch.
    """

    values: Array
    measured: Array
    needs: Array

    def take(self, rows: Array | slice) -> "Anatomy":
        """Return that of some legs."""
        return Anatomy(self.values[rows], self.measured[rows], self.needs)

    def seen(self, present: Array) -> Array:
        """Return the features of the sensors (legs, 4) that are present."""
        return self.values * _has(present, self.needs)

    def turns(self, present: Array) -> Array:
        """Return `measured` as rotation vectors, with no turn where a sensor is lacking."""
        pitch = self.measured * [0, 0, 1] * _has(present, _PITCH_NEEDS)[..., None]
        axis = self.measured * [1, 1, 0] * _has(present, _AXIS_NEEDS)[..., None]
        return rotation_vectors(rotations_of(pitch) @ rotations_of(axis))


def joined_anatomy(parts: list[Anatomy]) -> Anatomy:
    """Return the legs of all parts as one."""
    values, measured = (np.concatenate([getattr(p, name) for p in parts]) for name in ("values", "measured"))
    return Anatomy(values, measured, parts[0].needs)


def find_anatomy(signals: Array, rough: Array, present: Array, rate_hz: Array | float) -> Anatomy:
    """Fit (legs, 4, samples, 6) in the `rough` axes (legs, 4, 3, 3), which have to face forwards."""
    marks = find_landmarks(in_segment_axes(signals, rough), present, rate_hz)
    found: list[tuple[Array, list[int]]] = []

    def add(values: Array | list[Array], *needs: int) -> None:
        values = np.stack(values, axis=1) if isinstance(values, list) else values
        found.append((values.reshape(len(signals), -1), list(needs)))

    measured, points = np.zeros((len(signals), 4, 3)), marks.points
    for joint in range(3):
        add(6 * points[:, joint, min(joint, 1)], joint, joint + 1)
        add(6 * points[:, joint + 1, 0], joint, joint + 1)
        add(4 * marks.hinges[:, joint, :, :2], joint, joint + 1)
        add(4 * marks.hinge_shares[:, joint] - 3, joint, joint + 1)
        add(np.log(marks.misfit[:, joint] / 0.05 + 0.1), joint, joint + 1)
    for segment in (THIGH, SHANK):
        x, y, z = (points[:, segment, 0] - points[:, segment, 1]).T
        length, sd = np.hypot(x, y) + 0.01, marks.across_sd[:, segment - 1]
        measured[:, segment, 2] = np.arctan2(x, y).clip(-2.5, 2.5)
        line = [8 * (length - 0.4), 4 * z / length, np.log(sd / length / 0.06), 3 * measured[:, segment, 2]]
        add(line, *np.flatnonzero(_PITCH_NEEDS[segment]))
    sole, _ = axis = main_axes(marks.tracks.gyro[:, FOOT])
    add([4 * sole[:, 0], 4 * sole[:, 1], 4 * axis[1] - 3], FOOT)
    sideways = np.concatenate([marks.hinges[:, 1], sole[:, None]], axis=1)
    measured[:, THIGH:, 0] = np.arcsin(sideways[..., 1].clip(-1, 1))
    measured[:, THIGH:, 1] = -np.arctan2(sideways[..., 0], sideways[..., 2])

    ball, heel = marks.rockers.swapaxes(0, 1)
    from_ankle, along = ball - points[:, FOOT, 0, :2], ball - heel
    below = -np.arctan2(from_ankle[:, 1], from_ankle[:, 0]) - np.radians(LANDMARKS.ball_below_deg)
    measured[:, FOOT, 2] = below.clip(-1.5, 1.5)
    add(
        [3 * measured[:, FOOT, 2], 20 * np.hypot(*from_ankle.T) - 3, np.log(marks.ankle_sd / 0.015)],
        SHANK,
        FOOT,
    )
    add(np.column_stack([10 * ball, 10 * heel, 3 * np.arctan2(*along.T[::-1]), 5 * marks.rocking]), FOOT)
    speeds = np.linalg.norm(marks.tracks.gyro, axis=-1)
    resting = speeds[:, FOOT] < LANDMARKS.least_rad_s
    add([4 * resting.mean(axis=1), 4 * marks.planted], FOOT)
    add(8 * (resting * np.minimum(speeds[:, SHANK], 1)).mean(axis=1), SHANK, FOOT)

    askew, between = _headings(marks)
    measured[:, PELVIS, 1] = askew[:, PELVIS]
    for segment in range(4):
        add(4 * askew[:, segment], segment, *range(segment, SHANK + 1))
    for joint in range(3):
        add(4 * between[:, joint], joint, joint + 1)
    needs = np.repeat(
        [[s in each for s in range(4)] for _, each in found], [values.shape[1] for values, _ in found], axis=0
    )
    values = np.arcsinh(np.hstack([values for values, _ in found], dtype=np.float32))
    return Anatomy(values, measured.astype(np.float32), needs)


def _headings(marks: Landmarks) -> tuple[Array, Array]:
    """Return how far left each segment faces of the way that it travels, and of the one above it."""
    facing, velocity = seen_from_above(marks.tracks.rotation)[..., 2], marks.tracks.velocity
    travel = ((velocity[..., 0] - 1j * velocity[..., 2]) * facing.conj()).mean(axis=-1)
    askew = -np.arctan(travel.imag / (np.abs(travel.real) + 1e-6)) * np.sign(travel.real)
    walking = np.tanh((np.abs(travel.real) / INERTIAL.least_speed_m_s) ** 2)
    return askew * walking, np.angle((facing[:, 1:] * facing[:, :-1].conj()).mean(axis=-1))


def _has(present: Array, needs: Array) -> Array:
    return (~present).astype(np.float32) @ needs.T.astype(np.float32) == 0
