from dataclasses import replace

import numpy as np
import pytest
from generated_walk import SENSORS, Walk, cut, trained

from opensim_synth.errors import InputError
from opensim_synth.estimators.status import Status
from opensim_synth.prediction.predict import predict
from opensim_synth.prediction.stream import Stream


def causal(kind):
    return trained(kind, "window", causal=True, steps=150)


@pytest.mark.parametrize(("kind", "rate_hz"), [("lstm", 33), ("conv1d", 130)])
def test_sample_by_sample_equals_batch(kind, rate_hz):
    walk = Walk(start_s=1, stop_s=9)
    time = np.cumsum(np.random.default_rng(1).uniform(0.8, 1.2, 11 * rate_hz) / rate_hz)
    time = time[(time < 5) | (time > 5.3)]
    imu = walk.imu(time)
    imu.acc[3 * rate_hz, SENSORS.index("foot_l")] = np.nan
    batch, stream = predict(causal(kind), imu), Stream(causal(kind), SENSORS)
    samples = [stream.push(*sample) for sample in zip(time, imu.acc, imu.gyro, strict=True)]

    for side in "rl":
        np.testing.assert_array_equal([sample.status[side] for sample in samples], batch.status[side])
    for column in samples[0].values:
        np.testing.assert_allclose([sample.values[column] for sample in samples], batch[column], atol=1e-5)
        np.testing.assert_array_equal([sample.measured[column] for sample in samples], batch.measured(column))
    np.testing.assert_array_equal(batch.measured("knee_flexion_l"), batch.estimated("l"))
    steady = (time > 5.5 + stream.warm_up_s) & (time < 8.5)
    errors = batch["knee_flexion_l"] - walk.labels(time, "l")[:, 1]
    assert np.degrees(np.sqrt(np.mean(errors[steady] ** 2))) < 4
    assert (batch.status["r"][(time > 5) & (time < 5.2 + stream.warm_up_s)] == Status.NO_SIGNAL).all()
    assert (batch.status["r"][time > 10.2] == Status.STILL).all()


@pytest.mark.parametrize("kind", ["lstm", "conv1d"])
def test_streaming_gives_what_keras_gives_on_the_whole_sequence(kind):
    estimator, imu = causal(kind), Walk().imu(np.arange(0, 6, 0.01))
    frames = estimator.preprocessing.condition(imu)
    one = cut(Walk(), estimator.preprocessing).take([0])
    whole = replace(
        one, table=one.table.assign(frames=599), imu=frames.channels.astype("f4"), labels=np.zeros((599, 3))
    )
    expected = estimator.predict_strides(whole).labels
    np.testing.assert_allclose(predict(estimator, imu).values["r"][201:], expected[200:], atol=1e-5)


def test_a_stream_refuses_what_it_cannot_use():
    with pytest.raises(InputError, match="looks ahead"):
        Stream(trained(), SENSORS)
    lagged = replace(causal("conv1d").layout, lag_frames={"foot_r": 2.0})
    with pytest.raises(InputError, match="looks ahead"):
        Stream(replace(causal("conv1d"), layout=lagged), SENSORS)
    with pytest.raises(InputError, match="no sensor 'pelvis'"):
        Stream(causal("conv1d"), SENSORS[1:])
    stream, still = Stream(causal("conv1d"), SENSORS[:4]), np.zeros((4, 3))
    assert stream.push(1.0, still, still).status == {"r": Status.NO_SIGNAL}
    with pytest.raises(InputError, match="not later"):
        stream.push(1.0, still, still)
    with pytest.raises(InputError, match="three values for each"):
        stream.push(2.0, still.T, still)
    assert stream.push(1e9, still, still).status == {"r": Status.NO_SIGNAL}
    stream.reset()
    assert stream.push(0.0, still, still).time_s == 0
