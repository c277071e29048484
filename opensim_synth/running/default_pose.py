"""The pose in which OpenSense's placer takes the person to be: the model's default."""

import numpy as np

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.inertial.legs import mirror_mounting
from opensim_synth.inertial.segments import joint_angles
from opensim_synth.modelling.person import load_person
from opensim_synth.signals.series import SIDES
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.limbs import FEET, PELVIS, SHANKS, THIGHS
from opensim_synth.skeleton.model import apply_couplers
from opensim_synth.storage import PathLike


def default_angles_deg(model: PathLike) -> dict[str, float]:
    """Return the legs' joint angles that are not 0 in a model's default pose, in our names and signs."""
    person = load_person(model, None, None)
    skeleton, limbs = person.skeleton, person.limbs
    rotation = body_poses(skeleton, apply_couplers(skeleton, skeleton.defaults))[0]
    segments = rotation[limbs.bodies] @ limbs.upright.swapaxes(-1, -2)
    found = {}
    for leg, side in enumerate(SIDES):
        own = mirror_mounting(segments[[PELVIS, THIGHS[leg], SHANKS[leg], FEET[leg]]], side)
        degrees = np.degrees(joint_angles(own[None, :, None])[0, 0]).round(1).tolist()
        found |= {f"{name}_{side}": angle for name, angle in zip(ANGLES, degrees, strict=True) if angle}
    return found
