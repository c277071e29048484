"""The force on each foot in movements without steps, such as squats, jumps and rising from a chair."""

import numpy as np

from opensim_synth.gait.feet import LEVEL, Feet, locate_feet
from opensim_synth.signals.filtering import lowpass, resample
from opensim_synth.signals.series import GRAVITY, SIDES, Array, GroundForces
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import Skeleton

_TOUCH_N = 20.0
_UNDER_FOOT_M = 0.12
_LIFTED_M = 0.05
_BALANCE_HZ, _BALANCE_BW = 1.5, 0.2


def supporting_forces(
    plates: GroundForces, skeleton: Skeleton, time: Array, q: Array, mass_kg: float
) -> GroundForces:
    """Give each plate's load to the foot above it, sample by sample, and return the forces on `r` and `l`.

    They are NaN unless each foot has a plate to itself or is lifted, and the plates bear what the motion of
    the centre of mass calls for. So a chair, a box or a foot beside a plate leaves them unknown.
    """
    clock = plates.time
    feet = Feet(*(resample(time, points, clock) for points in vars(locate_feet(skeleton, q)).values()))
    force, point, torque = np.zeros((3, len(clock), 2, 3))
    plates_under = np.zeros((len(clock), 2), int)
    lowest = np.minimum(feet.heel, feet.tip)[..., 1]
    lift = lowest - lowest.min(axis=1, keepdims=True)
    for plate in range(len(plates.names)):
        pressure = plates.point[:, plate, None]
        away = np.linalg.norm((feet.nearest(pressure) - pressure) * LEVEL, axis=-1)
        foot = np.hypot(away, lift).argmin(axis=1)
        under = away[np.arange(len(clock)), foot] < _UNDER_FOOT_M
        # The centre of pressure of a light touch is mostly noise.
        light = plates.force[:, plate, 1] < _BALANCE_BW * mass_kg * GRAVITY / 2
        rows = np.flatnonzero((plates.force[:, plate, 1] > _TOUCH_N) & (under | light))
        plates_under[rows, foot[rows]] += 1
        for target, values in ((force, plates.force), (point, plates.point), (torque, plates.torque)):
            target[rows, foot[rows]] = np.nan_to_num(values[rows, plate])
    flight = ~plates_under.any(axis=1, keepdims=True)
    clear = ((plates_under == 1) | ((plates_under == 0) & (flight | (lift > _LIFTED_M)))).all(axis=1)
    needed = resample(time, _vertical_load_bw(skeleton, time, q), clock)
    lacking = needed - force[..., 1].sum(axis=1) / (mass_kg * GRAVITY)
    unknown = ~(clear & (np.abs(lowpass(lacking, plates.rate_hz, _BALANCE_HZ)) < _BALANCE_BW))
    force[unknown] = torque[unknown] = np.nan
    return GroundForces(clock, SIDES, force, point, torque)


def _vertical_load_bw(skeleton: Skeleton, time: Array, q: Array) -> Array:
    rotations, origins = body_poses(skeleton, q)
    heights = (origins + np.matvec(rotations, skeleton.mass_centres))[..., 1]
    centre = heights @ skeleton.masses / skeleton.masses.sum()
    return 1 + np.gradient(np.gradient(centre, time), time) / GRAVITY
