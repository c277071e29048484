"""The sizes and training schedules of each kind of network: for a CPU, and as published."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    """Values for the `Network` and `Training` settings that the user leaves out."""

    network: dict[str, Any]
    training: dict[str, Any]


TRAINING_DEFAULTS = {
    "steps": 1500,
    "batch_size": (32,),
    "learning_rate": 0.003,
    "schedule": "cosine",
    "weight_decay": 0.05,
    "loss": "mse",
    "sequence_s": (),
}

_PUBLISHED = {"learning_rate": 0.001, "schedule": "constant", "weight_decay": 0.0}
_CYCLE_101 = {"points": 101, "duration": False}
_PHASES = {"batch_size": (16, 32, 32, 64)}
_MUNDT_2020 = {**_PUBLISHED, **_PHASES, "learning_rate": 1e-4, "schedule": "phases"}
_MUNDT_2021 = {**_PUBLISHED, "steps": 20_000, "learning_rate": 3e-4, "loss": "mae"}
_CAFFENET = {**_CYCLE_101, "image_size": 224, "filters": (96, 256, 384, 384, 256), "dropout": 0.4}
_RAPP = {"split": "joint", "adjacent": True, "orientations": True, "refine": True, "frame_step": 1}
_RAPP_TRAINING = {**_PUBLISHED, "steps": 5000, "learning_rate": 0.002, "sequence_s": (1.0, 2.0)}
_CORRECTING = {"steps": 2200, "batch_size": (24,)}
_FUSION = Preset({"units": (64,) * 5, "ensemble": 2}, {**_CORRECTING, "learning_rate": 0.012})


def _correcting(learning_rate: float = 0.004, **sizes: Any) -> Preset:
    """All train as long as `fusion`, and so share its calibrator."""
    return Preset({"dropout": 0.0, **sizes}, {**_CORRECTING, "learning_rate": learning_rate})


# By preset, then by kind. A preset's first kind is the one meant when none is named.
PRESETS: dict[str, dict[str, Preset]] = {
    "cpu": {
        "mixer": Preset({"units": (48, 48, 48), "dropout": 0.0}, {}),
        "fusion": _FUSION,
        "bilstm": Preset({"units": (48,)}, {"steps": 1000, "learning_rate": 0.01}),
        "lstm": Preset({"units": (48, 48)}, {"steps": 1000, "learning_rate": 0.01}),
        "conv1d": Preset({"filters": (48, 48, 48), "kernel": 7}, {"steps": 1000}),
        "mlp": Preset({"units": (256, 256), "dropout": 0.2}, {**_PHASES, "learning_rate": 0.001}),
        "cnn2d": Preset({"filters": (8, 16), "units": (100,)}, {"steps": 800, "learning_rate": 0.002}),
        "image_cnn": Preset(
            {"filters": (16, 32, 32, 32, 32), "units": (128, 128)}, {"steps": 600, "learning_rate": 0.002}
        ),
        "custom": Preset({"duration": False}, {"learning_rate": 0.001}),
    },
    "calibrated": {
        "mixer": _correcting(units=(64, 64, 64), points=20),
        "fusion": _FUSION,
        "bilstm": _correcting(0.008, units=(64,)),
        "lstm": _correcting(0.008, units=(64, 64)),
        "conv1d": _correcting(filters=(64, 64, 64), kernel=5),
        "mlp": _correcting(units=(160, 160, 160), points=6),
        "cnn2d": _correcting(filters=(4, 8), units=(100,), points=6),
        "image_cnn": _correcting(filters=(16, 32, 32), units=(128,), points=20),
        "custom": _correcting(),
    },
    "sharifi_renani": {
        "bilstm": Preset(
            {
                "split": "joint",
                "units": (64,),
                "joint_units": {"hip": (32,), "knee": (128,)},
                "dropout": 0.5,
                "frame_step": 1,
            },
            {**_PUBLISHED, "steps": 7000, "batch_size": (50,)},
        )
    },
    "mundt_2020": {
        "mlp": Preset({**_CYCLE_101, "units": (4000, 6000), "dropout": 0.2}, {**_MUNDT_2020, "steps": 50_000})
    },
    "mundt_2020_moments": {
        "mlp": Preset({**_CYCLE_101, "units": (6000, 4000), "dropout": 0.4}, {**_MUNDT_2020, "steps": 60_000})
    },
    "mundt_2021": {
        "mlp": Preset({**_CYCLE_101, "units": (6000, 4000), "dropout": 0.5}, _MUNDT_2021),
        "lstm": Preset({**_CYCLE_101, "units": (32, 32), "dropout": 0.7, "cycles": True}, _MUNDT_2021),
        "image_cnn": Preset({**_CAFFENET, "units": (3000, 6000)}, {**_MUNDT_2021, "learning_rate": 3e-5}),
    },
    "mundt_2021_moments": {
        "mlp": Preset({**_CYCLE_101, "units": (3000, 1000), "dropout": 0.5}, _MUNDT_2021),
        "lstm": Preset({**_CYCLE_101, "units": (128, 1024), "dropout": 0.4, "cycles": True}, _MUNDT_2021),
        "image_cnn": Preset({**_CAFFENET, "units": (2000, 4000)}, {**_MUNDT_2021, "learning_rate": 1e-4}),
    },
    "dorschky": {
        "cnn2d": Preset(
            {
                "split": "output",
                "channels": ("sagittal",),
                "filters": (64, 128),
                "units": (100,),
                "dropout": 0.0,
                "l2": 0.001,
                "points": 100,
                "duration": False,
                "scaling": "range",
            },
            {**_PUBLISHED, "steps": 7000, "batch_size": (64,)},
        )
    },
    "rapp": {
        "conv1d": Preset({**_RAPP, "filters": (64, 64, 64), "kernel": 15}, _RAPP_TRAINING),
        "lstm": Preset({**_RAPP, "units": (64, 64)}, _RAPP_TRAINING),
    },
}
