"""Estimators as ONNX files, for programs and devices that have no Python."""

import json
import os
from dataclasses import asdict

from opensim_synth.errors import InputError, require_extra
from opensim_synth.estimators.backend import ops, quiet_masks, tf
from opensim_synth.estimators.folder import is_calibrated, reading
from opensim_synth.estimators.strides.estimator import Estimator, read_estimator
from opensim_synth.estimators.strides.inference.causal_network import CausalNetwork, run_networks
from opensim_synth.storage import PathLike, atomic_path

_OPSET = 17


def export_onnx(estimator: Estimator | PathLike, path: PathLike) -> None:
    """Write all of an estimator's networks, with their scaling, as one ONNX graph.

    It takes `signals` (batch, time points, channels): what `estimator.encoding.timing.inputs` makes of
    conditioned and arranged strides, in m/s² and rad/s, without padding. It gives `estimates` (batch, time
    points, outputs) in the labels' units. A causal estimator takes one frame, and `memory`: zeros at first,
    then the `next_memory` of the frame before.

    Filtering, finding strides, strapdown integration and marking are not in the graph. Its metadata holds
    `outputs`, `layout`, `preprocessing` and `timing` as JSON.

    The channels are, for each of the layout's `roles`, filtered acceleration and then angular velocity, moved
    back by `lag_frames` and turned by `mounting`. With `mirror`, a left leg's are multiplied by
    (1, 1, -1, -1, -1, 1). A stride has `timing.points` points, or one every `frame_step` frames. With
    `timing.duration`, its seconds are a last channel.
    """
    require_extra("tf2onnx", extra="export", purpose="Export to ONNX")
    import tf2onnx

    if isinstance(estimator, str | os.PathLike):
        with reading(estimator) as (stored, place):
            if not is_calibrated(stored):
                estimator = read_estimator(stored, place)
    if not isinstance(estimator, Estimator):
        raise InputError(
            "Most of a fusion estimator, or any on calibrated inputs, is not a network, so ONNX cannot hold "
            "it. Export a network on strides."
        )
    if estimator.blend or estimator.angle_means:
        raise InputError(
            "Refinement and pseudo-calibration are not part of a network, so the exported file would give "
            "other angles than the estimator. Train one without them."
        )
    timing, channels = estimator.encoding.timing, estimator.encoding.input_centre.shape[-1]
    causal = CausalNetwork(estimator) if estimator.preprocessing.causal else None
    models = [] if causal else [tuple(ensemble) for ensemble in estimator.models]  # built before tracing
    signature = [tf.TensorSpec((None, 1 if causal else timing.points, channels), name="signals")]
    if causal:
        signature.append(tf.TensorSpec((None, causal.memory_size), name="memory"))

    def graph(signals: tf.Tensor, memory: tf.Tensor | None = None) -> dict[str, tf.Tensor]:
        if causal:
            return dict(zip(("estimates", "next_memory"), causal(signals, memory, ops), strict=True))
        return {
            "estimates": run_networks(estimator, models, signals, lambda net, x: net(x, training=False), ops)
        }

    function = tf.function(graph, input_signature=signature, autograph=False)
    with quiet_masks():
        model, _ = tf2onnx.convert.from_function(function, input_signature=signature, opset=_OPSET)
    settings = {
        "outputs": estimator.outputs,
        "layout": estimator.layout.to_json(),
        "preprocessing": estimator.preprocessing.model_dump(mode="json"),
        "timing": asdict(timing),
    }
    for key, value in settings.items():
        model.metadata_props.add(key=key, value=json.dumps(value))
    with atomic_path(path) as scratch:
        scratch.write_bytes(model.SerializeToString())
