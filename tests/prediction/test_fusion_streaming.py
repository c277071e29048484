from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from generated_day import coordinates, recording

from opensim_synth import Status, Stream, load_estimator, predict

general = cache(lambda: load_estimator("general"))


def walk(seconds=3.0):
    return recording(6, 6 + seconds, 50).select(["thigh_r", "shank_r"])


@cache
def streamed():
    return Stream(general(), walk().names).push_many(walk().time, walk().channels)


def test_after_warming_up_a_stream_is_close_to_predict():
    (values,), (status,) = streamed()
    warm = walk().time > 6.1 + Stream(general(), walk().names).warm_up_s
    assert status[0] == Status.NO_SIGNAL
    assert set(status[warm]) == {Status.ESTIMATED}
    whole = predict(general(), walk())
    apart = values[warm, 3] - whole["knee_flexion_r"][warm]
    assert np.degrees(apart.std()) < 1
    # Each finds the zero in seconds of its own.
    assert abs(apart.mean()) < np.sqrt(2) * whole.zeros["knee_flexion_r"].error < np.radians(7)


def test_sample_by_sample_it_gives_the_same_so_no_estimate_rests_on_a_later_sample():
    imu, stream = walk(), Stream(general(), ["Right Thigh", "R_SHANK"])
    knees = [
        stream.push(*each).values["knee_flexion_r"] for each in zip(imu.time, imu.acc, imu.gyro, strict=True)
    ]
    np.testing.assert_allclose(knees, streamed()[0][0, :, 3], atol=1e-6)


def test_predict_with_a_causal_estimator_is_its_stream():
    causal = replace(general(), preprocessing=general().preprocessing.model_copy(update={"causal": True}))
    np.testing.assert_allclose(predict(causal, walk())["knee_flexion_r"], streamed()[0][0, :, 3], atol=1e-6)


def test_a_stream_with_a_given_mounting_estimates_standing_and_recovers_from_a_dropout():
    imu = recording(0, 3.6, 50).select(["thigh_r", "shank_r"])
    imu.acc[70:100] = np.nan
    stream = Stream(general(), imu.names, mounting=dict.fromkeys(imu.names, "x,y"))
    (values,), (status,) = stream.push_many(imu.time, imu.channels)
    assert status[[65, 90, 175]].tolist() == [Status.ESTIMATED, Status.NO_SIGNAL, Status.ESTIMATED]
    assert np.degrees(np.nanmax(np.abs(values[:, 3]))) < 8


@pytest.mark.parametrize("fault", ["lost", "held"])
def test_the_others_stand_in_for_a_dead_sensor_and_its_joint_counts_as_inferred(fault):
    imu = recording(6, 10.5, 50).select(["thigh_r", "shank_r", "foot_r"])
    imu.acc[150:, 2], imu.gyro[150:, 2] = (
        (np.nan, np.nan) if fault == "lost" else (imu.acc[150, 2], imu.gyro[150, 2])
    )
    stream = Stream(general(), imu.names)
    found = [stream.push(*each) for each in zip(imu.time, imu.acc, imu.gyro, strict=True)]
    assert found[140].measured["ankle_flexion_r"] and not found[-1].measured["ankle_flexion_r"]
    assert all(each.measured["knee_flexion_r"] for each in found[165:])
    knee = [each.values["knee_flexion_r"] for each in found[165:]]
    assert np.degrees(np.abs(knee - coordinates(imu.time[165:], ["knee_flexion_r"])[:, 0])).mean() < 5
