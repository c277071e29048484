"""Which network to train, and how. Importing this does not load Keras."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, JsonValue, PositiveFloat, PositiveInt, model_validator

from opensim_synth.errors import suggest
from opensim_synth.estimators.presets import PRESETS, TRAINING_DEFAULTS, Preset
from opensim_synth.settings import Settings

T = TypeVar("T")
OneOrMore = Annotated[
    tuple[T, ...], BeforeValidator(lambda given: (given,) if isinstance(given, str | int | float) else given)
]
Sizes = Annotated[OneOrMore[PositiveInt], Field(min_length=1)]

SEQUENCE_KINDS = ("bilstm", "lstm", "conv1d")
CAUSAL_KINDS = ("lstm", "conv1d")


class Network(Settings):
    """A network and what it sees. A setting left out takes its value from the kind and the preset."""

    kind: Literal["mixer", "fusion", "bilstm", "lstm", "conv1d", "mlp", "cnn2d", "image_cnn", "custom"] = (
        "mixer"
    )
    """The architecture. `fusion` corrects sensor fusion, for any mounting and movement; of the settings here
    it uses `units`, `ensemble` and `start_from`. The others work on strides, or do the same as `fusion` with
    `inputs: {calibrated: true}`. `custom` is your own Keras model, from `model_file`."""
    preset: str = "cpu"
    """`cpu` for small sizes, or a paper's: `sharifi_renani`, `mundt_2020`, `mundt_2021`, `dorschky`, `rapp`,
    `mundt_2020_moments`, `mundt_2021_moments`. On calibrated inputs the default is `calibrated`."""
    units: Sizes = (64, 64, 64)
    """Width of each mixer or fusion block, LSTM layer or dense layer."""
    joint_units: dict[Literal["hip", "knee", "ankle"], Sizes] = Field(default_factory=dict)
    """`units` for the networks of single joints, where they differ."""
    filters: Sizes = (48, 48, 48)
    """Filters in each convolution of `conv1d`, `cnn2d` and `image_cnn`."""
    kernel: PositiveInt = 5
    """Time points that a convolution of `conv1d` or `cnn2d` spans."""
    dropout: float = Field(0.1, ge=0, lt=1)
    """Share of hidden values dropped at random in training."""
    l2: float = Field(0.0, ge=0)
    """Penalty on the squared weights of the output layer."""
    points: int = Field(32, ge=4, le=2000)
    """Time points of a time-normalised stride or, on calibrated inputs, of a window with 25 a second."""
    duration: bool = True
    """Give a network on time-normalised strides their duration, as a last input channel."""
    strapdown: bool | None = None
    """Also give it each sensor's attitude, joint angles and velocity, integrated over the stride. This needs
    whole, time-normalised strides and all channels. `null` means yes for a `mixer` that has those."""
    cycles: bool = False
    """Time-normalise strides for `bilstm`, `lstm` and `conv1d` too. The other kinds always do."""
    frame_step: PositiveInt = 3
    """Frames between the time points of `bilstm`, `lstm` and `conv1d`. A causal network sees every frame."""
    scaling: Literal["standard", "range"] = "standard"
    """Scale inputs and labels by their mean and standard deviation, or from their range to 0 ... 1."""
    split: Literal["shared", "joint", "output"] = "shared"
    """One network for all outputs, one for each joint (and one for the ground forces), or one for each."""
    adjacent: bool = False
    """Show a joint's network only the sensors on its two segments."""
    channels: OneOrMore[str] = Field(("acc", "gyro"), min_length=1)
    """Channels to use: `acc`, `gyro`, `sagittal`, one such as `gyro_z`, or any of these after a sensor's
    name, such as `shank_gyro`. Axes are the segment's: x forward, y up, z right."""
    orientations: bool = False
    """Also learn the orientations of the segments on both sides of each joint."""
    refine: bool = False
    """Refine those orientations against the gyroscopes, and blend the result into the angles."""
    pseudo_calibration: bool = False
    """Learn only how angles vary about their mean. Judge such an estimator by its offset-free error."""
    ensemble: int = Field(1, ge=1, le=100)
    """Networks to train from different starting weights and to average."""
    image_size: int = Field(64, ge=16, le=1024)
    """Height and width in pixels of the images of `image_cnn`."""
    weights_file: Path | None = None
    """A `.keras` image model or a saved `image_cnn` estimator, whose convolutions `image_cnn` uses frozen."""
    model_file: Path | None = None
    """Your own `.keras` model, from (time points, channels) to (time points, outputs)."""

    start_from: Literal["general"] | Path | None = Field(None, union_mode="left_to_right")
    """A `fusion` estimator's folder, or `general`, to fine-tune. A study also tests it as it is."""

    @model_validator(mode="after")
    def _fill(self) -> "Network":
        if self.preset not in PRESETS:
            raise ValueError(f"there is no preset '{self.preset}'. {suggest(self.preset, PRESETS)}")
        kinds, given = PRESETS[self.preset], self.model_fields_set
        kind = self.kind if "kind" in given else "custom" if self.model_file else next(iter(kinds))
        kind = "fusion" if self.start_from and "kind" not in given else kind
        if kind not in kinds:
            raise ValueError(f"the preset {self.preset} has no {kind}. Choose the kind {' or '.join(kinds)}.")
        filled = {"kind": kind, "orientations": self.refine, **kinds[kind].network}
        if "units" in given:
            filled.pop("joint_units", None)
        vars(self).update({name: value for name, value in filled.items() if name not in given})
        self._check()
        return self

    def _check(self) -> None:
        if (self.kind == "custom") != (self.model_file is not None):
            raise ValueError("the kind custom and model_file go together. Give both or neither.")
        if self.start_from and self.kind != "fusion":
            raise ValueError("start_from is for the kind fusion. Remove it, or change the kind.")
        if self.kind == "fusion" and (self.orientations or self.pseudo_calibration or self.split != "shared"):
            raise ValueError("a fusion network has no orientations, refine, pseudo_calibration or split.")
        if self.weights_file and self.kind != "image_cnn":
            raise ValueError("weights_file is for the kind image_cnn. For your own model use model_file.")
        if self.refine and not self.orientations:
            raise ValueError("refine needs orientations. Switch both on, or both off.")
        if self.adjacent and self.split == "shared":
            raise ValueError("adjacent needs a network for each joint. Set split: joint, or adjacent: false.")

    def without_folders(self) -> "Network":
        """Return it as it is stored: with only the names of the files that it was built from."""
        paths = {name: getattr(self, name) for name in ("model_file", "weights_file")}
        return self.model_copy(update={name: Path(path.name) for name, path in paths.items() if path})

    @property
    def published(self) -> Preset:
        """The preset that fills in what is left out."""
        return PRESETS[self.preset][self.kind]


class Training(Settings):
    """How a network is trained, with Adam. A setting left out takes its value from the network's preset."""

    steps: PositiveInt | None = None
    """Gradient updates. They do not depend on the size of the training set, so that sets compare fairly."""
    batch_size: Sizes | None = None
    """Strides in each update. With several sizes, training has that many phases of equal length."""
    learning_rate: PositiveFloat | None = None
    """The highest learning rate."""
    schedule: Literal["cosine", "constant", "phases"] | None = None
    """`cosine` warms up briefly and then decays to zero; `phases` halves the rate at each new phase."""
    weight_decay: float | None = Field(None, ge=0)
    """Decoupled decay of the weights, as in AdamW."""
    loss: Literal["mse", "mae"] | None = None
    """Mean squared or mean absolute error of the scaled labels."""
    sequence_s: OneOrMore[PositiveFloat] | None = None
    """Train a sequence network on random pieces of this length; with several lengths, in that many stages."""
    checks: PositiveInt = 20
    """How often during training the losses are recorded and early stopping is considered."""
    patience: PositiveInt | None = None
    """Stop after this many checks without a lower validation loss, and keep the best weights. This needs
    validation subjects. `null` always trains to the end."""
    fine_tune_share: float = Field(0.2, gt=0, lt=1)
    """Where there is a set to fine-tune on, the share of `steps` spent on it."""
    fine_tune_rate: PositiveFloat = 0.2
    """The learning rate of fine-tuning, as a share of `learning_rate`."""

    def for_network(self, network: Network) -> dict[str, Any]:
        """Return every setting, with those left out filled in for this network."""
        given = {name: value for name, value in self if value is not None}
        return {"patience": None, **TRAINING_DEFAULTS, **network.published.training, **given}


class Range(Settings):
    """Numbers to search between. Two whole numbers give whole numbers."""

    low: int | float
    """The smallest value."""
    high: int | float
    """The largest value."""
    log: bool = False
    """Search evenly in the logarithm, as suits a learning rate."""

    @model_validator(mode="after")
    def _check(self) -> "Range":
        if self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("low must be below high, and above zero with log.")
        return self


class Search(Settings):
    """A search for the best network and training settings, by cross-validation over training subjects."""

    space: dict[str, Range | Annotated[list[JsonValue], Field(min_length=1)]] = Field(min_length=1)
    """For each setting to vary, a list of values or a range, such as `units: [32, [64, 64]]` or
    `learning_rate: {low: 0.0001, high: 0.01, log: true}`."""
    method: Literal["grid", "tpe", "hyperband"] = "tpe"
    """`grid` tries every combination. `tpe` tries what earlier trials make likely. `hyperband` trains random
    choices for a ninth of the steps, and only the promising ones for a third and then for all."""
    trials: PositiveInt = 20
    """Trials of `tpe` and `hyperband`. Raise it to carry a finished search on."""
    folds: int = Field(3, ge=2)
    """Groups of subjects, each of which validates once in every trial."""

    @model_validator(mode="after")
    def _check(self) -> "Search":
        known = [*Network.model_fields, *Training.model_fields]
        for name, values in self.space.items():
            if name not in known:
                raise ValueError(f"there is no setting '{name}' to search. {suggest(name, known)}")
            if self.method == "grid" and isinstance(values, Range):
                raise ValueError(f"a grid needs a list of values for {name}, not a range.")
        return self
