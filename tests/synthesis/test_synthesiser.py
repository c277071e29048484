from pathlib import Path

import numpy as np
import pytest
from pendulum_subject import ARM_M, TIME, pendulum_signals, pendulum_subject, skeleton
from pydantic import ValidationError
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

import opensim_synth as oss
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.synthesis.motion import warps

PAPER = Path(__file__).parents[2] / "examples/geneva_walking/sharifi_renani.yaml"
HIPS = {"coordinates": ["hip_flexion_*"]}


def draw(subjects=None, *, ratio=3, seed=0, **steps):
    synthesis = oss.Synthesis(recipes=[steps], ratio=ratio)
    return oss.Synthesiser(subjects or [pendulum_subject()], synthesis)(np.random.default_rng(seed))


def right(strides):
    """Return each right stride's hip flexion and thigh signals."""
    strides = strides.take(strides.table["side"] == "r")
    return list(zip(strides.split(strides.labels[:, 0]), strides.split(strides.imu[:, 0]), strict=True))


def test_no_step_gives_the_simulated_strides():
    subject = pendulum_subject(lag_s=0.013)
    simulated, drawn = oss.cut_strides(subject, source="simulated"), draw([subject], ratio=1)
    drawn = drawn.take(drawn.table.sort_values(["side", "start_s"], ascending=[False, True]).index)
    np.testing.assert_allclose(drawn.imu, simulated.imu, atol=1e-4)
    np.testing.assert_allclose(drawn.labels, simulated.labels, atol=1e-6)
    assert set(drawn.table["source"]) == {"synthetic"}


@pytest.mark.parametrize(
    "steps",
    [
        {"offset": HIPS},
        {"magnitude_warp": HIPS},
        {"time_warp": True},
        {"time_warp": True, "magnitude_warp": HIPS},
        {"speed": {"sd": 0.2}, "gain": HIPS},
    ],
)
def test_signals_are_those_of_the_labels_up_to_the_edges(steps):
    for angle, signals in right(draw(**steps)):
        speed, acceleration = signals[:, 5], (signals[:, 0] - 9.80665 * np.sin(angle)) / ARM_M
        np.testing.assert_allclose(signals, pendulum_signals(angle, speed, acceleration), atol=1e-4)
        for value, rate in ((angle, speed), (speed, acceleration)):  # every step, the first and last too
            np.testing.assert_allclose(
                100 * np.diff(value), (rate[1:] + rate[:-1]) / 2, atol=0.04 * rate.max()
            )


def test_the_papers_five_augmentations_each_make_one_stride_of_every_recorded_one():
    table = oss.Synthesiser([pendulum_subject()], oss.load_study(PAPER).synthesis)(
        np.random.default_rng(0)
    ).table
    assert table.groupby(["side", "start_s", "recipe"]).size().tolist() == [1] * 40
    assert "time_warp+magnitude_warp" in set(table["recipe"])


def test_an_offset_has_its_sd_and_is_shared_unless_per_coordinate():
    shared, apart = (draw(ratio=60, offset={"per_coordinate": each}) for each in (False, True))
    knee, ankle = np.degrees(shared.labels[shared.starts][:, [3, 6]].T)
    np.testing.assert_allclose(knee, ankle, atol=1e-4)
    assert knee.std() == pytest.approx(5, rel=0.1)
    assert abs(np.corrcoef(apart.labels[apart.starts][:, [3, 6]].T)[0, 1]) < 0.15


def test_translations_are_not_treated_as_angles():
    model, rng = skeleton(), np.random.default_rng(0)
    grid = warps.Grid(np.array([100, 80]), 5, 100.0)
    motion = warps.Coordinates(*rng.normal(size=(3, 2, 110, len(model.coordinates))))
    altered = warps.warp_magnitude(motion, grid, model, warps.MagnitudeWarp(), rng)
    altered = warps.add_offset(
        warps.add_gain(altered, grid, model, warps.Gain(), rng), model, warps.Offset(), rng
    )
    for before, after in zip(motion, altered, strict=True):
        assert tuple((before != after).any(axis=(0, 1))) == model.rotational


@pytest.mark.parametrize("sd", [0.2, 1.0])
def test_time_never_runs_backwards_and_covers_one_stride(sd):
    grid = warps.Grid(np.random.default_rng(0).integers(60, 160, 300), 8, 100.0)
    progress, rate, _ = warps.warp_time(grid, warps.TimeWarp(sd=sd), np.random.default_rng(1))
    assert (np.diff(progress) > 0).all() and (rate > 0).all()
    np.testing.assert_allclose(progress[:, 8], 0)
    np.testing.assert_allclose(progress[np.arange(300), 7 + grid.lengths], 1)


def test_styles_are_drawn_from_all_legs_whoever_the_stride_is_of():
    def walker(name, gain, shift):
        trial = pendulum_subject().trials[0]
        return pendulum_subject(name, q=gain * trial.q + shift, qd=gain * trial.qd, qdd=gain * trial.qdd)

    subjects = [walker("A", 0.8, -0.05), walker("B", 1.2, 0.05)]
    drawn = draw(subjects, ratio=60, style=True)
    hips = drawn.cycles(drawn.labels)[:, :-1, 0]
    for name in "AB":
        own = hips[drawn.table["subject"] == name]
        assert own.mean() == pytest.approx(0.2, abs=0.015)
        assert own.mean(axis=1).std() == pytest.approx(np.std([0.11, 0.11, 0.29, 0.29], ddof=1), rel=0.12)
    for angle, signals in right(draw([walker("A", 0.8, 0), walker("B", 1.2, 0)], style=True)):
        spline = make_interp_spline(TIME[:101], angle.astype(float), k=5)
        expected = pendulum_signals(*(spline(TIME[:101], n) for n in range(3)))
        np.testing.assert_allclose(signals, expected, atol=0.02)


def test_joint_limits_hold_without_a_kink():
    low, high = skeleton().ranges[skeleton().coordinates.index("hip_flexion_r")]
    wild = {"offset": {"sd_deg": 45, **HIPS}, "gain": {"sd": 1, **HIPS}}
    assert any(angle.min() < low or angle.max() > high for angle, _ in right(draw(ratio=20, **wild)))
    for angle, signals in right(draw(ratio=20, joint_limits=True, **wild)):
        assert low - 1e-6 <= angle.min() and angle.max() <= high + 1e-6
        speed = make_interp_spline(TIME[: len(angle)], angle, k=5)(TIME[: len(angle)], 1)
        np.testing.assert_allclose(signals[:, 5], speed, atol=0.01)


def test_a_larger_body_scales_acceleration_but_not_gravity():
    arms = []
    for angle, signals in right(draw(ratio=20, body_size={"sd": 0.1})):
        arms.append(np.sum(signals[:, 1] - 9.80665 * np.cos(angle)) / np.sum(signals[:, 5] ** 2))
        expected = pendulum_signals(angle, signals[:, 5], -((2 * np.pi) ** 2) * (angle - 0.2), arms[-1])
        np.testing.assert_allclose(signals, expected, atol=1e-3)
    assert np.log(np.array(arms) / ARM_M).std() == pytest.approx(0.1, rel=0.25)


def test_every_subjects_pose_goes_onto_every_others_motion():
    turned = Rotation.from_euler("y", 90, degrees=True).as_matrix()
    subjects = [pendulum_subject("A"), pendulum_subject("B", rotation=turned)]
    drawn = draw(subjects, ratio=10, placement={"poses": "subject", "turn_sd_deg": 0, "shift_sd_m": 0})
    axis = [np.abs(signals[:, 0, 3:]).max(axis=0).argmax() for signals in drawn.split(drawn.imu)]
    assert set(zip(drawn.table["subject"], axis, strict=True)) == {("A", 0), ("A", 2), ("B", 0), ("B", 2)}


def test_random_turns_have_their_sd():
    drawn = draw(ratio=80, placement={"poses": "own", "turn_sd_deg": [0, 13.5, 0], "shift_sd_m": 0})
    turns = [np.degrees(np.arctan(signals[10, 3] / signals[10, 5])) for _, signals in right(drawn)]
    assert np.std(turns) == pytest.approx(13.5, rel=0.12)


def test_learned_soft_tissue_gives_back_the_measured_stride():
    wobble = np.random.default_rng(0).normal(size=(len(TIME), 2, 6)).astype(np.float32)
    subject = pendulum_subject(rotation=Rotation.from_rotvec([0.3, 1, -0.2]).as_matrix(), measured=wobble)
    drawn = draw([subject], ratio=1, soft_tissue={"own_share": 1, "gain_sd": 0})
    for start_s, signals in zip(drawn.table["start_s"], drawn.split(drawn.imu), strict=True):
        np.testing.assert_allclose(signals, wobble[round(100 * start_s) :][:101], atol=1e-3)


def test_parametric_soft_tissue_turns_the_sensor_by_its_rms():
    drawn = draw(ratio=40, soft_tissue={"turn_sd_deg": 2, "shift_sd_m": 0})
    turn = np.array(
        [np.cumsum(signals[:-1, 5] - np.gradient(angle, 0.01)[:-1]) / 100 for angle, signals in right(drawn)]
    )
    assert np.degrees(np.sqrt(turn.var(axis=1).mean())) == pytest.approx(2, rel=0.15)
    with pytest.raises(oss.InputError, match="no training subject wore"):
        draw(soft_tissue={"model": "learned"})


@pytest.mark.parametrize(
    "step", ["speed", "time_warp", "style", "magnitude_warp", "gain", "offset", "body_size"]
)
def test_altered_motion_never_gets_the_recorded_kinetics(step):
    subject = pendulum_subject(kinetics={side: np.full((len(TIME), 12), 7.0) for side in "rl"})
    assert np.isnan(draw([subject], **{step: True}).with_variables(KINETICS).labels).all()
    assert (draw([subject], placement=True, sensor_errors=True).with_variables(KINETICS).labels == 7).all()


def test_a_seed_repeats_and_another_draw_is_fresh():
    first, again, other = (draw(seed=seed, time_warp=True, placement=True) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.imu, again.imu)
    assert not np.allclose(first.imu, other.imu)


def test_mistakes_are_named():
    with pytest.raises(oss.InputError, match=r"'elbow_.*' matches no free rotation"):
        draw(offset={"coordinates": ["elbow_*"]})
    with pytest.raises(ValidationError, match="Did you mean 'time_warp'"):
        oss.Recipe(timewarp=True)
    with pytest.raises(ValidationError, match="Write true for its defaults"):
        oss.Recipe(time_warp=None)
    recipe = oss.Recipe(time_warp=True, gain=False)
    assert oss.Recipe(**recipe.model_dump()) == recipe
