"""Joint moments and ground forces as labels: normalised, and signed alike on both legs."""

import numpy as np

from opensim_synth.dataset.labels import angle_coordinates
from opensim_synth.dataset.recordings import AngleCoordinates
from opensim_synth.dataset.variables import ANGLES, KINETICS
from opensim_synth.errors import InputError
from opensim_synth.gait.feet import FOOT_BODIES, locate_feet
from opensim_synth.signals.filtering import lowpass, resample
from opensim_synth.signals.series import GRAVITY, SIDES, Array, GroundForces, Side, indices_of
from opensim_synth.skeleton.dynamics import inverse_dynamics
from opensim_synth.skeleton.model import Skeleton


def kinetic_labels(
    skeleton: Skeleton,
    time: Array,
    q: Array,
    qd: Array,
    qdd: Array,
    feet: GroundForces,
    *,
    mass_kg: float,
    height_m: float,
    lowpass_hz: float | None,
    coordinates: AngleCoordinates | None = None,
) -> dict[Side, Array]:
    """Return each leg's (frames, 12) `KINETICS`, NaN wherever the force on that leg is not known.

    The motion (frames, coordinates) at `time` should have been smoothed at `lowpass_hz`; `feet`, from
    `foot_forces`, get the same filter. It acts on forces and their moments, never on the centre of pressure.
    Moments are internal, positive where they drive their angle up, over body weight × height. Forces are in
    body weights; lateral points away from the midline. `coordinates` maps angles to another model's names.
    """
    columns = indices_of(SIDES, feet.names, "foot")
    force, point, torque = (array[:, columns] for array in (feet.force, feet.point, feet.torque))
    moment = torque + np.where(force.any(axis=-1, keepdims=True), np.cross(point, force), 0)
    wrench = np.concatenate([force, moment], axis=-1)
    wrench[np.isnan(wrench).any(axis=-1)] = np.nan
    wrench = resample(feet.time, lowpass(wrench, feet.rate_hz, lowpass_hz), time)
    labels = labels_from_wrenches(
        skeleton,
        (q, qd, qdd),
        wrench[..., :3],
        wrench[..., 3:],
        locate_feet(skeleton, q).hip,
        mass_kg=mass_kg,
        height_m=height_m,
        coordinates=coordinates,
    )
    return {side: labels[:, foot] for foot, side in enumerate(SIDES)}


def labels_from_wrenches(
    skeleton: Skeleton,
    motion: tuple[Array, Array, Array],
    force: Array,
    moment: Array,
    hips: Array,
    *,
    mass_kg: float,
    height_m: float,
    coordinates: AngleCoordinates | None,
) -> Array:
    """Return (frames, 2, 12) from each foot's force and moment about the ground's origin, (frames, 2, 3).

    Anterior is the horizontal axis of the ground that the pelvis faces most, told from the `hips`.
    """
    if not (mass_kg > 0 and height_m > 0):
        raise InputError(f"Kinetics need a positive mass and height, not {mass_kg} kg and {height_m} m.")
    weight_n = mass_kg * GRAVITY
    loads = GroundForces(np.arange(len(force), dtype=float), SIDES, force, np.zeros_like(force), moment)
    efforts = inverse_dynamics(skeleton, *motion, loads, FOOT_BODIES) / (weight_n * height_m)

    labels = np.full((len(force), 2, len(KINETICS)), np.nan)
    if coordinates is None:
        coordinates = angle_coordinates(skeleton, {})
    for angle, (name, sign) in coordinates.items():
        both = indices_of([f"{name}_{side}" for side in SIDES], skeleton.coordinates, "coordinate")
        labels[..., ANGLES.index(angle)] = sign * efforts[:, both]

    across = hips[:, 0] - hips[:, 1]
    heading = np.round(np.arctan2(across[:, :1], across[:, 2:]) / (np.pi / 2)) * np.pi / 2
    x, y, z = np.moveaxis(force / weight_n, -1, 0)
    anterior, rightwards = (
        np.cos(heading) * x - np.sin(heading) * z,
        np.sin(heading) * x + np.cos(heading) * z,
    )
    labels[..., len(ANGLES) :] = np.stack([anterior, y, rightwards * [1, -1]], axis=-1)
    return labels
