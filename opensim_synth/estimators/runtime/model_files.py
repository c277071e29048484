"""Building Keras models from `.keras` files without running any code that came with them."""

import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras, quiet_masks
from opensim_synth.estimators.runtime.keras_archive import KerasArchive, named_objects, read_archive

# Layers that only compute. Those that hold code or read files, and any that a later Keras adds, are absent.
_LAYERS = re.compile(
    """
    InputLayer | Identity | Dense | EinsumDense | Embedding | Masking | TimeDistributed | Pipeline
    | Activation | ActivityRegularization | ELU | LeakyReLU | PReLU | ReLU | Softmax
    | Add | Average | Concatenate | Dot | Maximum | Minimum | Multiply | Subtract
    | (Additive|MultiHead|GroupQuery|GroupedQuery)?Attention
    | (Batch|Group|Layer|RMS|Spectral|Unit)?Normalization
    | (Alpha|Gaussian)?Dropout | SpatialDropout[123]D | GaussianNoise
    | Conv[123]D(Transpose)? | (Depthwise|Separable)Conv[12]D | ConvLSTM[123]D
    | (Adaptive|Global)?(Average|Max)Pooling[123]D
    | (Cropping|UpSampling|ZeroPadding)[123]D | Flatten | Permute | RepeatVector | Reshape
    | (LSTM|GRU|SimpleRNN)(Cell)? | RNN | StackedRNNCells | Bidirectional
    | CategoryEncoding | CenterCrop | Discretization | Rescaling | Resizing | (Mel|STFT)Spectrogram
    | Random(Brightness|Contrast|Crop|Flip|Rotation|Translation|Zoom)
    """,
    re.VERBOSE,
)
_PAIRS = {
    ("keras", "Sequential"),
    ("keras", "DTypePolicy"),
    ("keras", "FloatDTypePolicy"),
    ("keras.src.models.functional", "Functional"),
    *(("keras.layers", name) for name in dir(keras.layers) if _LAYERS.fullmatch(name)),
    *(
        (module, name)
        for module, base in {
            "keras.constraints": keras.constraints.Constraint,
            "keras.initializers": keras.initializers.Initializer,
            "keras.regularizers": keras.regularizers.Regularizer,
            **{f"keras.src.ops.{part}": keras.Operation for part in ("core", "math", "nn", "numpy")},
        }.items()
        for name, found in vars(sys.modules[module]).items()
        if isinstance(found, type) and issubclass(found, base) and not issubclass(found, keras.Layer)
    ),
}
_ACTIVATIONS = {name for name in dir(keras.activations) if name[0] != "_"} - {
    "get",
    "serialize",
    "deserialize",
}
_PLAIN_VALUES = ("__keras_tensor__", "__tuple__", "__slice__", "__ellipsis__", "__numpy__", "__tensor__")


def read_model(path: Path) -> keras.Model:
    """Load a model made of Keras's own numerical layers, or of layers that the running script registered."""
    return build_model(read_archive(path))


def build_model(archive: KerasArchive) -> keras.Model:
    """Check a file's description before Keras sees it, and then have Keras load it in its safe mode."""
    try:
        refused = next((item for item in named_objects(archive.config) if not _allowed(item)), None)
        if refused is None:
            with tempfile.TemporaryDirectory() as folder, quiet_masks():
                checked = Path(folder, "model.keras")  # the file itself may have changed since
                checked.write_bytes(archive.content)
                return keras.saving.load_model(checked, compile=False, safe_mode=True)
    except (ValueError, TypeError, LookupError, RuntimeError, AttributeError, ImportError) as error:
        if _release(archive.keras_version) > _release(keras.__version__):
            raise InputError(
                f"{archive.path}: was saved by Keras {archive.keras_version}, and the installed Keras "
                f"{keras.__version__} is too old to read it. Run: pip install --upgrade keras"
            ) from error
        raise InputError(
            f"{archive.path}: cannot be read as a model by Keras {keras.__version__} "
            f"({str(error).partition(chr(10))[0][:200]}). It was saved by Keras {archive.keras_version}. "
            "Save the .keras file again, or install that version."
        ) from error
    name = refused["config"] if refused["class_name"] == "function" else refused.get("registered_name")
    name = name if ">" in str(name) or refused["class_name"] == "function" else refused["class_name"]
    newer = _release(archive.keras_version) > _release(keras.__version__)
    raise InputError(
        f"{archive.path}: holds '{name}', which could run code, so it was not loaded. Build the model from "
        "Keras's own layers, or register yours with keras.saving.register_keras_serializable first."
        + f" If it is new in Keras {archive.keras_version}, which saved the file, upgrade Keras."
        * newer
    )


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:2]]


def _allowed(item: dict[str, Any]) -> bool:
    name, module, registered = item["class_name"], item.get("module"), item.get("registered_name")
    own = keras.saving.get_custom_objects()
    if name in _PLAIN_VALUES:
        return module is None and registered is None
    if name == "function":
        function = str(item.get("config"))
        return function in own or (module == "keras.activations" and function in _ACTIVATIONS)
    if registered in own:
        return "module" in item and own[registered].__name__ == name
    return (module, name) in _PAIRS and registered in (None, name)
