import numpy as np
import pytest
from sine_walker import skeleton

from opensim_synth.dataset.kinetics import kinetic_labels
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.errors import InputError
from opensim_synth.gait.feet import locate_feet
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import GRAVITY, SIDES, GroundForces

TIME, CLOCK = np.arange(200) / 100, np.arange(2000) / 1000
WEIGHT_N, HEIGHT_M = 73 * GRAVITY, 1.75


def standing(force, point, *, heading=0.0, mass_kg=73, lowpass_hz=6, **options):
    model = skeleton()
    q = np.tile(model.defaults, (len(TIME), 1))
    q[:, model.coordinates.index("pelvis_rotation")] = heading
    force, point = (np.broadcast_to(array, (len(CLOCK), 2, 3)) for array in (force, point))
    feet = GroundForces(CLOCK, SIDES, force, point, 0 * force)
    labels = kinetic_labels(
        model,
        TIME,
        q,
        0 * q,
        0 * q,
        feet,
        mass_kg=mass_kg,
        height_m=HEIGHT_M,
        lowpass_hz=lowpass_hz,
        **options,
    )
    return [dict(zip(KINETICS, labels[side].T, strict=True)) for side in SIDES]


@pytest.mark.parametrize("way", [1, -1])
def test_standing_gives_the_moments_of_a_lever_on_both_legs(way):
    """Forces act 10 cm ahead of the ankles, 7 cm below them and 2 cm to the outside."""
    turn = np.array([way, 1, way])
    ankles = locate_feet(skeleton(), skeleton().defaults).hip * [1, 0, 1]
    force, point = (
        np.array([[30, 350, -20], [30, 350, 20]]),
        np.add(ankles, [[0.1, 0, 0.02], [0.1, 0, -0.02]]),
    )
    foot_nm = 73 * 0.0137 * GRAVITY * 0.05895
    for leg in standing(force * turn, point * turn, heading=np.pi * (way < 0)):
        for name, expected in {"grf_anterior": 30, "grf_vertical": 350, "grf_lateral": -20}.items():
            np.testing.assert_allclose(leg[name] * WEIGHT_N, expected)
        for name, expected in {
            "ankle_flexion": foot_nm - 350 * 0.1 - 30 * 0.07,
            "ankle_inversion": 350 * 0.02 - 20 * 0.07,
            "knee_flexion": 350 * 0.1 + 30 * 0.5103 - foot_nm,
            "hip_adduction": 350 * 0.02 - 20 * 0.9325,
            "hip_rotation": -30 * 0.02 - 20 * 0.1,
        }.items():
            np.testing.assert_allclose(leg[f"{name}_moment"] * WEIGHT_N * HEIGHT_M, expected, atol=1e-3)


def test_an_unknown_force_masks_only_its_own_leg_and_frames():
    force = np.zeros((len(CLOCK), 2, 3))
    force[505:1005, 1] = np.nan
    right, left = standing(force, np.nan)
    assert np.isfinite(list(right.values())).all()
    assert (np.isnan(list(left.values())) == ((TIME > 0.505) & (TIME < 1.005))).all()


def test_forces_get_the_motions_filter():
    force = np.zeros((len(CLOCK), 2, 3))
    force[700:1300, 0, 1] = 700
    expected = lowpass(force[:, 0, 1], 1000, 6)[::10] / WEIGHT_N
    np.testing.assert_allclose(standing(force, 0.0)[0]["grf_vertical"], expected, atol=1e-9)


def test_another_models_coordinates_are_signed_and_the_rest_masked():
    force, point = np.array([0, 350.0, 0]), np.array([0.1, 0, 0])
    usual = standing(force, point)[0]
    mapped = standing(force, point, coordinates={"knee_flexion": ("knee_flexion", -1.0)})[0]
    np.testing.assert_array_equal(mapped["knee_flexion_moment"], -usual["knee_flexion_moment"])
    assert np.isnan(mapped["hip_flexion_moment"]).all()


def test_a_mass_is_needed():
    with pytest.raises(InputError, match="positive mass"):
        standing(0.0, 0.0, mass_kg=0)
