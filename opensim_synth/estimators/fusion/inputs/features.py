"""What a clip tells about how its sensors are mounted, as a row of numbers for each leg.

They are the same however a sensor is turned. Each feature is of one sensor
or of two neighbours, so that leaving a sensor out only blanks some. Each keeps or changes its sign when a
segment is taken to face the other way, so that no clip has to be fused again to try that.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from opensim_synth.inertial.joints import Joints, fit_joints
from opensim_synth.inertial.legs import FOOT, PELVIS, SHANK, THIGH
from opensim_synth.inertial.orientation import Tracks, slow_part
from opensim_synth.inertial.resampling import coarseness
from opensim_synth.inertial.segments import attitudes, movement, plain_mounting
from opensim_synth.signals.rotations import rotations_of
from opensim_synth.signals.series import Array

_QUANTILES = (0.03, 0.25, 0.5)


@dataclass(frozen=True, eq=False)
class Features:
    """`values` (legs, features) go with the rough `mounting` (legs, 4, 3, 3), from sensor to segment axes.

    For each feature, `needs` (features, 4) flags the sensors that it is about, and `odd` (features, 4)
    those with whose direction it changes sign. The pelvis is found through the hip joint, so it follows and
    needs the thigh.
    """

    values: Array
    mounting: Array
    needs: Array
    odd: Array
    joints: Joints | None = None

    @property
    def agreement(self) -> Array:
        """(legs, 2), from −1 to 1: how clearly the segments at knee and ankle face the same way."""
        pairs = [np.isin(np.arange(4), (upper, upper + 1)) for upper in (THIGH, SHANK)]
        return self.values[:, [(self.odd == pair).all(axis=1).argmax() for pair in pairs]]

    def turned_round(self, backwards: Array) -> "Features":
        """Return them with some segments (legs, 4) facing the other way. The thigh turns the pelvis."""
        backwards = backwards[:, [THIGH, THIGH, SHANK, FOOT]]
        signs = 1 - 2 * (backwards.astype(np.float32) @ self.odd.T.astype(np.float32) % 2)
        half_turn = np.where(backwards[..., None], np.array([-1, 1, -1], np.float32), np.float32(1))
        return replace(self, values=self.values * signs, mounting=self.mounting * half_turn[..., None])

    def take(self, rows: Array) -> "Features":
        """Return those of some legs."""
        return replace(self, values=self.values[rows], mounting=self.mounting[rows], joints=None)

    def seen(self, present: Array) -> Array:
        """Return the features of the sensors (legs, 4) that are present, and those flags."""
        present = placed(present)
        lacking = (~present).astype(np.float32) @ self.needs.T.astype(np.float32)
        return np.hstack([self.values * (lacking == 0), present], dtype=np.float32)


def placed(present: Array) -> Array:
    """Return which of the sensors (..., 4) can have their mounting found: a pelvis needs a thigh."""
    result = np.array(present, bool)
    result[..., PELVIS] &= result[..., THIGH]
    return result


def rough_mounting(tracks: Tracks) -> tuple[Array, Joints]:
    """Return `plain_mounting` with the pelvis facing as the thigh does, and the joints in those axes."""
    mounting = plain_mounting(tracks)
    joints = fit_joints(tracks.turned(mounting))
    facing = rotations_of(-joints.heading[:, :1] * [0, 1, 0])
    mounting[:, PELVIS] = facing @ mounting[:, PELVIS]
    joints.centres[:, 0, 0] = np.matvec(facing, joints.centres[:, 0, 0])
    joints.heading[:, 0] = 0
    return mounting, joints


def find_features(tracks: Tracks, rate_hz: Array | float) -> Features:
    """Sum up (legs, 4) tracks in their sensors' own axes, which were recorded at `rate_hz` (legs,)."""
    mounting, joints = rough_mounting(tracks)
    tracks = tracks.turned(mounting)
    moving, pose = movement(tracks), attitudes(tracks)
    weights = (moving + 0.01) / (moving + 0.01).sum(axis=-1, keepdims=True)
    smooth = slow_part(weights.shape[-1], 0.03)
    gyro, velocity, acceleration = (
        np.moveaxis(smooth @ vectors, -1, 0) for vectors in (tracks.gyro, pose.velocity, pose.acceleration)
    )
    # Each signal with the size below which it is noise, and whether it is odd.
    signals = {
        "pitch": (pose.pitch, 0.02, True),
        "gyro_z": (gyro[2], 0.1, True),
        "velocity_x": (velocity[0], 0.03, True),
        "velocity_y": (velocity[1], 0.03, False),
        "acceleration_y": (acceleration[1], 0.2, False),
        "gyro_x": (gyro[0], 0.1, True),
        "gyro_y": (gyro[1], 0.1, False),
        "velocity_z": (velocity[2], 0.03, True),
    }
    series = np.stack([values for values, _, _ in signals.values()], axis=2)
    series -= series @ weights[..., None]
    sizes = np.sqrt(
        (series**2 @ weights[..., None])[..., 0]
        + np.array([f for _, f, _ in signals.values()], np.float32) ** 2
    )
    series /= sizes[..., None]
    odd = np.array([is_odd for _, _, is_odd in signals.values()])
    weighted = series * weights[:, :, None]
    second = weighted @ series.swapaxes(-1, -2)
    pairs = np.array(list(combinations_with_replacement(range(4), 2))).T
    third = (series[:, :, pairs[0]] * series[:, :, pairs[1]]) @ weighted[:, :, :4].swapaxes(-1, -2)
    spans = np.quantile(pose.pitch, [_QUANTILES, 1 - np.array(_QUANTILES)], axis=-1)
    low, high = np.moveaxis(spans, 1, -1)

    found: list[tuple[Array, list[int], list[int]]] = []

    def add(values: Array, needs: list[int], flips: list[int]) -> None:
        found.append((values.reshape(len(values), -1), needs, flips))

    add(np.broadcast_to(2 * coarseness(rate_hz), len(mounting)), [], [])
    for s in range(4):
        add(np.log(sizes[:, s] / 0.4) / 2, [s], [])
        add(moving[:, s].mean(axis=-1), [s], [])
        add(2 * (high + low)[:, s], [s], [s])
        add(2 * (high - low)[:, s, :2], [s], [])
        for a, b in zip(*np.triu_indices(len(odd), 1), strict=True):
            if b < 5 or a in (1, 2, 5):
                add(2 * second[:, s, a, b], [s], [s] * int(odd[a] ^ odd[b]))
        for place, (a, b) in enumerate(pairs.T if s != PELVIS else ()):
            for c in range(b, 4):
                add(np.arcsinh(third[:, s, place, c]), [s], [s] * int(odd[a] ^ odd[b] ^ odd[c]))
    for j in range(3):
        both = [j, j + 1]
        for end, s in enumerate(both):
            add(10 * joints.centres[:, j, end, ::2], both, [s])
            add(10 * joints.centres[:, j, end, 1], both, [])
        # The first that is odd in both segments is `Features.agreement`.
        certainty, heading = joints.certainty[:, j], joints.heading[:, j]
        add(np.stack([certainty * np.cos(heading), 3 * certainty * np.sin(heading)], axis=1), both, both)
        add(np.stack([certainty, np.log(joints.misfit[:, j] / 0.05 + 0.2)], axis=1), both, [])
        together = weighted[:, j + 1, :4] @ series[:, j, :4].swapaxes(-1, -2)
        for a, b in np.ndindex(4, 4):
            add(2 * together[:, a, b], both, [j + 1] * int(odd[a]) + [j] * int(odd[b]))
    counts = [values.shape[1] for values, _, _ in found]
    needs, flips = (
        np.repeat([[s in each[part] for s in range(4)] for each in found], counts, axis=0) for part in (1, 2)
    )
    return Features(np.hstack([each[0] for each in found], dtype=np.float32), mounting, needs, flips, joints)
