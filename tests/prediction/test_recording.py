from dataclasses import replace

import numpy as np
import pytest
from generated_walk import STANCE_SHARE, Walk, cut, trained

from opensim_synth.errors import InputError
from opensim_synth.estimators.status import Status
from opensim_synth.estimators.strides.inference.profile import add_profile
from opensim_synth.prediction.predict import predict
from opensim_synth.signals.series import ImuSignals

OUTING = Walk(period_s=1.12, gain=0.95, start_s=3, stop_s=20, turn_s=(10, 13))
MOST_ERROR_DEG = 3.5  # the knee varies by 17°, and a strike that is one frame late costs 1.5°


def between(time, *spans):
    return np.any([(time >= start) & (time <= stop) for start, stop in spans], axis=0)


def knee_error_deg(prediction, walk, side, rows=slice(None)):
    errors = prediction[f"knee_flexion_{side}"] - walk.labels(prediction.time, side)[:, 1]
    return np.degrees(np.sqrt(np.mean(errors[rows] ** 2)))


@pytest.mark.parametrize("rate_hz", [27, 100, 400])
def test_walking_is_estimated_on_the_recordings_clock_and_the_rest_is_marked(rate_hz):
    steps = np.random.default_rng(0).uniform(0.9, 1.1, 24 * rate_hz) / rate_hz
    time = np.cumsum(steps) - 0.5
    prediction = predict(trained(), OUTING.imu(time))

    np.testing.assert_array_equal(prediction.time, time)
    assert not prediction.faults
    for side in "rl":
        status = prediction.status[side]
        assert (
            knee_error_deg(prediction, OUTING, side, between(time, (4.6, 8.8), (14.2, 18.4))) < MOST_ERROR_DEG
        )
        assert (status[between(time, (-1, 2), (21.2, 30))] == Status.STILL).all()
        assert (status[between(time, (11, 12))] == Status.TURNING).all()
        np.testing.assert_array_equal(np.isfinite(prediction.values[side]).all(axis=1), status == 0)
        assert np.isnan(prediction.values[side][status != 0]).all()
        found, true = prediction.events.strikes[side], OUTING.strikes(side, 19)
        assert np.abs(found[between(found, (4, 18.5)), None] - true).min(axis=1).max() < 0.025


@pytest.mark.parametrize("start_s", [0.0, 0.1, 0.45, 0.8, 1.05])
def test_a_recording_that_starts_and_ends_in_mid_stride_is_covered_whole(start_s):
    walk = Walk()
    prediction = predict(trained(), walk.imu(start_s + np.arange(0, 5.3, 0.01)))
    assert max(knee_error_deg(prediction, walk, side) for side in "rl") < MOST_ERROR_DEG


def test_strides_join_without_a_jump():
    walk = Walk(gain=1.3)
    prediction = predict(trained(), walk.imu(np.arange(0, 8, 0.01)))
    true_steps = np.diff(walk.labels(prediction.time, "r")[:, 1])
    assert np.degrees(np.abs(np.diff(prediction["knee_flexion_r"]) - true_steps).max()) < 1.5


def test_dropouts_and_long_pauses_are_marked_and_spare_the_rest():
    walk = Walk(period_s=1.0)
    time = np.arange(0, 24, 0.02)
    time = time[~between(time, (7, 7.6))]
    imu = walk.imu(time)
    imu.gyro[between(time, (13, 13.5)), imu.names.index("foot_l")] = np.nan
    late = 1.7e9 + time + 30 * 86400 * (time > 18)
    prediction = predict(trained(), replace(imu, time=late))

    np.testing.assert_array_equal(prediction.time, late)
    assert (prediction.status["l"][between(time, (13, 13.5))] == Status.NO_SIGNAL).all()
    assert (
        knee_error_deg(prediction, walk, "r", between(time, (0.1, 6.9), (7.7, 17.9), (18.1, 23.9)))
        < MOST_ERROR_DEG
    )
    assert prediction.events.strikes["r"][-1] - late[-1] == pytest.approx(0, abs=1.1)


@pytest.mark.parametrize("change", ["backwards", "shaken", "loose sensor", "much faster"])
def test_other_movement_is_not_passed_off_as_an_estimate(change):
    time = np.arange(0, 18, 0.02)
    imu, late = Walk().imu(time), time > 9
    if change == "backwards":
        imu.acc[late], imu.gyro[late] = imu.acc[late][::-1], -imu.gyro[late][::-1]
    elif change == "shaken":
        imu.gyro[late] = np.random.default_rng(0).normal(0, 4, imu.gyro[late].shape)
    elif change == "loose sensor":
        imu.acc[late, 2], imu.gyro[late, 2] = imu.acc[:, 2].mean(axis=0), 0
    else:
        fast = Walk(period_s=0.5).imu(time)
        imu.acc[late], imu.gyro[late] = fast.acc[late], fast.gyro[late]
    prediction = predict(trained(), imu)
    assert prediction.estimated("r")[time < 7.5].all()
    assert not prediction.estimated("r")[time > 10.5].any()


def test_standing_alone_gives_no_estimate_and_says_so(caplog):
    prediction = predict(trained(), Walk(gain=0).imu(np.arange(0, 5, 0.01)))
    assert (prediction.status["r"] == Status.STILL).all()
    assert "no estimates" in caplog.text


def test_an_estimator_of_stance_phases_leaves_the_swing_out():
    walk, time = Walk(), np.arange(0, 8, 0.01)
    prediction = predict(trained(segmentation="stance"), walk.imu(time))
    phase = time / walk.period_s % 1
    stance = (phase > 0.03) & (phase < STANCE_SHARE - 0.03)
    assert (prediction.status["r"][(phase > STANCE_SHARE + 0.03) & (phase < 0.97)] == Status.SWING).all()
    assert np.abs(prediction["grf_vertical_r"] - walk.labels(time, "r")[:, 2])[stance].max() < 0.1


def test_an_estimator_of_windows_needs_no_strides():
    time = np.arange(0, 24, 0.02)
    prediction = predict(trained("conv1d", "window"), OUTING.imu(time))
    assert knee_error_deg(prediction, OUTING, "l", between(time, (4, 9), (14, 19))) < MOST_ERROR_DEG
    assert (prediction.status["l"][between(time, (0, 2.3), (20.7, 24))] == Status.STILL).all()
    assert (prediction.status["l"][between(time, (11, 12))] == Status.TURNING).all()
    assert not len(prediction.events.strikes["l"])


def test_alignment_sees_only_the_walking_and_gives_what_cut_strides_give():
    estimator = replace(trained(), layout=replace(trained().layout, align=True))
    prediction = predict(estimator, Walk(stop_s=9).imu(np.arange(0, 30, 0.01)))
    strides = estimator.predict_strides(cut(Walk(), estimator.preprocessing))
    np.testing.assert_allclose(prediction.values["r"][125:205], strides.labels[15:95], atol=0.03)


def test_a_leg_that_was_not_trained_is_not_estimated():
    estimator = replace(trained(), layout=replace(trained().layout, sides=("r",)))
    prediction = predict(estimator, Walk().imu(np.arange(0, 5, 0.01)))
    assert prediction.estimated("r").all()
    assert (prediction.status["l"] == Status.UNTRAINED_SIDE).all()


@pytest.mark.parametrize(
    ("time", "message"),
    [(np.zeros(1), "lasts under 1 s"), (np.arange(0, 5000, 10.0), "times are not in seconds")],
)
def test_an_unusable_clock_is_refused(time, message):
    imu = Walk().imu(time)
    with pytest.raises(InputError, match=message):
        predict(trained(), ImuSignals(time, imu.names, imu.acc, imu.gyro))


def test_what_the_profile_lacks_is_named():
    imu, bare = Walk().imu(np.arange(0, 3, 0.01)), replace(trained(), profile={})
    with pytest.raises(InputError, match="add_profile"):
        predict(bare, imu)
    with pytest.raises(InputError, match="no intervals"):
        predict(add_profile(bare, cut(Walk(), bare.preprocessing)), imu, interval=0.9)
    with pytest.raises(InputError, match=r"Choose from 0\.5"):
        predict(trained(), imu, interval=90)
