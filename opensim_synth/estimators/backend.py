"""Keras on TensorFlow, imported without TensorFlow's messages about graphics cards that are not there."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from opensim_synth.errors import InputError

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("KERAS_BACKEND", "tensorflow")


@contextmanager
def _without_native_messages() -> Iterator[None]:
    """Hide what TensorFlow's libraries print while loading, before they heed the log level."""
    try:
        console = os.dup(2)
    except OSError:  # a program without a console
        yield
        return
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(console, 2)
        os.close(console)


with _without_native_messages():
    import keras
    import tensorflow as tf
    from keras import layers, ops

__all__ = ["keras", "layers", "ops", "quiet_masks", "tf"]

if keras.backend.backend() != "tensorflow":
    raise InputError(
        f"Keras is running on {keras.backend.backend()}, and opensim_synth needs it on TensorFlow. "
        "Set the environment variable KERAS_BACKEND to tensorflow before Keras is imported."
    )


@contextmanager
def quiet_masks() -> Iterator[None]:
    """Hide the warning that a recurrent layer does not hand its mask on: each of ours is given its own."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Layer .* was passed an input with a mask attached")
        yield
