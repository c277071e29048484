import json
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
from generated_walk import OUTPUTS, Walk, cut, trained

from opensim_synth.errors import InputError
from opensim_synth.estimators.strides.export import export_onnx


def exported(estimator, folder):
    """Return the ONNX session, a stride as its input, and what the estimator makes of that stride."""
    export_onnx(estimator, folder / "estimator.onnx")
    session = onnxruntime.InferenceSession((folder / "estimator.onnx").read_bytes())
    stride = estimator.layout.apply(cut(Walk(gain=0.9), estimator.preprocessing).take([1]))
    return session, stride, estimator.predict_arranged(stride).labels


@pytest.mark.parametrize(
    "made",
    [
        {"kind": "mixer", "steps": 2},
        {"kind": "conv1d", "segmentation": "window"},
        {"kind": "bilstm", "steps": 2},
    ],
)
def test_onnx_runtime_agrees_with_the_estimator(made, tmp_path):
    estimator = trained(**made)
    session, stride, expected = exported(estimator, tmp_path)
    timing = estimator.encoding.timing
    (estimates,) = session.run(["estimates"], {"signals": timing.inputs(stride)})
    np.testing.assert_allclose(timing.frames(estimates, stride), expected, atol=1e-5)
    assert json.loads(session.get_modelmeta().custom_metadata_map["outputs"]) == list(OUTPUTS)


@pytest.mark.parametrize("kind", ["lstm", "conv1d"])
def test_a_causal_graph_agrees_frame_by_frame(kind, tmp_path):
    session, stride, expected = exported(trained(kind, "window", causal=True, steps=150), tmp_path)
    memory = np.zeros((1, session.get_inputs()[1].shape[1]), np.float32)
    for frame, wanted in zip(stride.imu, expected, strict=True):
        given = {"signals": frame.reshape(1, 1, -1), "memory": memory}
        estimates, memory = session.run(["estimates", "next_memory"], given)
        np.testing.assert_allclose(estimates[0, 0], wanted, atol=1e-5)


def test_what_the_graph_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="other angles"):
        export_onnx(replace(trained(), angle_means={"knee_flexion": 0.3}), tmp_path / "estimator.onnx")
