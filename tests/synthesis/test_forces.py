from dataclasses import replace

import numpy as np
import pytest
from sine_walker import skeleton, walk, with_markers

from opensim_synth.dataset.variables import KINETICS
from opensim_synth.signals.derivatives import differentiate
from opensim_synth.signals.series import GRAVITY
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.synthesis.motion.forces import derive_kinetics, why_not_derivable

TIME = np.arange(200) / 100
CONTACT = np.stack([np.arange(200) % 100 < 60, (np.arange(200) - 50) % 100 < 60], axis=1)
ANTERIOR, VERTICAL, LATERAL = (KINETICS.index(f"grf_{name}") for name in ("anterior", "vertical", "lateral"))


def derive(q, contact, model=None, mass_kg=73):
    motion = differentiate(TIME, np.broadcast_to(q, (200, q.shape[-1])), lowpass_hz=None)
    return derive_kinetics(
        model or skeleton(), *(part[None] for part in motion), contact[None], mass_kg=mass_kg, height_m=1.74
    )[0]


def test_the_feet_together_accelerate_the_mass_centre():
    model, q = skeleton(), walk(TIME).values
    rotations, origins = body_poses(model, q)
    centre = np.average(origins + np.matvec(rotations, model.mass_centres), axis=1, weights=model.masses)
    needed = np.diff(centre, 2, axis=0) / 0.01**2 / GRAVITY + [0, 1, 0]
    right, left = derive(q, CONTACT)[1:-1, :, [ANTERIOR, VERTICAL, LATERAL]].swapaxes(0, 1)
    np.testing.assert_allclose(right + left * [1, 1, -1], needed, atol=0.002)


def test_the_load_passes_smoothly_and_a_swinging_foot_has_none():
    vertical = derive(skeleton().defaults, CONTACT)[..., VERTICAL]
    assert (vertical[~CONTACT] == 0).all()
    assert (np.diff(vertical[49:61, 0]) < 0).all()
    assert np.abs(np.diff(vertical, axis=0)).max() < 0.2
    cut = derive(skeleton().defaults, np.roll(CONTACT, -4, axis=0))[..., VERTICAL]
    np.testing.assert_allclose(cut, np.roll(vertical, -4, axis=0), atol=1e-9)


def test_standing_astride_is_shared_equally_and_the_feet_push_against_each_other():
    q = skeleton().defaults.copy()
    for name, angle in {
        "hip_flexion_r": 0.3,
        "ankle_flexion_r": -0.3,
        "hip_flexion_l": -0.3,
        "ankle_flexion_l": 0.3,
    }.items():
        q[skeleton().coordinates.index(name)] = angle
    right, left = derive(q, np.ones((200, 2), bool))[100]
    np.testing.assert_allclose([right[VERTICAL], left[VERTICAL]], 0.5, atol=1e-6)
    assert right[ANTERIOR] == pytest.approx(-left[ANTERIOR])
    assert right[ANTERIOR] < -0.05


def test_the_ankles_hold_a_forward_lean_as_statics_demands():
    model, q = skeleton(), skeleton().defaults.copy()
    for name, angle in {"pelvis_tilt": -0.07, "ankle_flexion_r": 0.07, "ankle_flexion_l": 0.07}.items():
        q[model.coordinates.index(name)] = angle
    rotations, origins = body_poses(model, q)
    ahead_m = (origins + np.matvec(rotations, model.mass_centres) - origins[model.bodies.index("calcn_r")])[
        :, 0
    ]
    above = np.array([not body.startswith("calcn") for body in model.bodies])
    expected = -(model.masses * ahead_m)[above].sum() / (73 * 1.74) / 2
    found = derive(q, np.ones((200, 2), bool))[100, :, KINETICS.index("ankle_flexion_moment")]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_what_cannot_give_forces_is_masked_with_a_reason():
    model = skeleton()
    assert why_not_derivable(model, 73) is None
    for unfit, mass_kg, reason in (
        (with_markers({"A": ("pelvis", [0, 0, 0])}), 73, "no marker tracks the torso"),
        (model, 50, "weighs 73 kg"),
        (replace(model, masses=np.full(8, 9.0)), 73, "no trunk"),
        (replace(model, bodies=tuple(body.replace("calcn", "foot") for body in model.bodies)), 73, "calcn_r"),
    ):
        assert reason in why_not_derivable(unfit, mass_kg)
        assert np.isnan(derive(model.defaults, CONTACT, unfit, mass_kg)).all()
    assert np.isnan(derive(model.defaults, np.zeros((200, 2), bool))).all()
