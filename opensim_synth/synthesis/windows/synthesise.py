"""Training data in one step: the `synthesise` command."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from opensim_synth.errors import InputError
from opensim_synth.imu.pose import SensorPose
from opensim_synth.progress import progress_bar
from opensim_synth.signals.series import Motion
from opensim_synth.storage import PathLike
from opensim_synth.synthesis.windows.maker import Arrays, WindowMaker
from opensim_synth.synthesis.windows.settings import window_setup
from opensim_synth.synthesis.windows.store import check_target, save_windows

log = logging.getLogger(__name__)


def synthesise(
    model: PathLike,
    motion: PathLike | Motion | Sequence[PathLike | Motion],
    *,
    on: str | Sequence[str] | None = None,
    copies: int | None = None,
    window_s: float | None = None,
    rate_hz: float | None = None,
    labels: str | Sequence[str] | None = None,
    seed: int | None = None,
    imus: PathLike | Sequence[SensorPose] | None = None,
    setup: PathLike | Mapping[str, Any] | None = None,
    in_degrees: bool | None = None,
    animations: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    batch_size: int | None = None,
) -> Any:
    """Return windows of synthetic IMU signals on an `.osim` model's bodies, with the coordinates behind them.

    `motion` is MOT, STO, BVH or AMC files, or folders of them. Each is cut into windows, and each window gets
    `copies` with their own motion, placement, soft tissue, impacts and sensor errors. `on` names bodies, or
    IMUs of the model or of the placement file `imus`. `labels` names coordinates; by default they are the
    free angles that all motions give. `setup` is a copy of `setups/synthesis.xml`, or a mapping with its tags
    as keys. The other arguments overrule it, and `animations` its group of that name.

    The result is a dictionary: `imu` (windows, frames, sensors, 6) in m/s² then rad/s, `labels` (windows,
    frames, variables) in radians or metres, `variables`, `sensors`, `rate_hz`, and for each window its
    `source`, `source_times_s`, `sensor_positions` and `sensor_rotations`. With `out`, the same arrays go to
    that `.npz` file without being held in memory, and its path is returned. With `batch_size`, the result is
    an endless iterator of such dictionaries, all of new copies.
    """
    if batch_size is not None and (out is not None or batch_size < 1):
        raise InputError(
            "batch_size gives endless batches, so it must be at least 1, and cannot go with out."
        )
    choices = window_setup(
        setup,
        on=[on] if isinstance(on, str) else on,
        labels=[labels] if isinstance(labels, str) else labels,
        copies=copies,
        window_s=window_s,
        rate_hz=rate_hz,
        seed=seed,
        animations=animations,
    )
    if out is not None:
        check_target(out)
    motions = [motion] if isinstance(motion, str | os.PathLike | Motion) else list(motion)
    maker = WindowMaker(model, motions, imus, in_degrees, choices)
    if batch_size is not None:
        return maker.endless(batch_size)
    if out is None:
        return _joined(_with_progress(maker), maker.count) | maker.names
    save_windows(out, _with_progress(maker), maker.count, maker.names)
    sensors, variables = (", ".join(maker.names[name]) for name in ("sensors", "variables"))
    log.info(
        "%s: %d windows of %d frames, from %s to %s.", out, maker.count, choices.frames, sensors, variables
    )
    return Path(out)


def _with_progress(maker: WindowMaker) -> Iterator[Arrays]:
    with progress_bar("Synthesising", total=maker.count) as bar:
        for batch in maker.whole_set():
            yield batch
            bar.update(len(batch["imu"]))


def _joined(batches: Iterator[Arrays], count: int) -> Arrays:
    arrays: Arrays = {}
    first = 0
    for batch in batches:
        if not arrays:
            size = count * sum(values[:1].nbytes for values in batch.values())
            if size > psutil.virtual_memory().total:
                raise InputError(
                    f"{count:,} windows need {size / 1e9:,.1f} GB, which is more than this computer's "
                    "memory. Ask for fewer copies, or give out or batch_size."
                )
            arrays = {name: np.empty((count, *each.shape[1:]), each.dtype) for name, each in batch.items()}
        for name, values in batch.items():
            arrays[name][first : first + len(values)] = values
        first += len(batch["imu"])
    return arrays
