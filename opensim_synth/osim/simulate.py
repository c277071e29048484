"""From a model file and a motion to IMU signals: the `simulate` command."""

import logging
import os
from collections.abc import Sequence

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.imu.recording import write_imu
from opensim_synth.imu.placement import place_sensors
from opensim_synth.imu.pose import SensorPose
from opensim_synth.imu.simulate import simulate_imus
from opensim_synth.osim.animations.fit import read_model_motion
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.screening import range_warnings
from opensim_synth.osim.sensors import model_sensors
from opensim_synth.signals.series import ImuSignals, Motion
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)


def simulate(
    model: PathLike,
    motion: PathLike | Motion,
    *,
    imus: PathLike | Sequence[SensorPose] | None = None,
    out: PathLike | None = None,
    lowpass_hz: float | None = 6.0,
    free_acceleration: bool = False,
    in_degrees: bool | None = None,
) -> ImuSignals:
    """Return what IMUs on an `.osim` model read during a motion, and write it to the CSV file `out` if given.

    `imus` is an IMU placement file or a list of poses; without it, the model's own `IMU` components are used.
    `in_degrees` overrules the motion file's header. See `simulate_imus` for the other options.
    """
    for source in (model, motion, imus):
        if (
            out
            and isinstance(source, str | os.PathLike)
            and os.path.realpath(out) == os.path.realpath(source)
        ):
            raise InputError(f"{out}: is one of the inputs, and would be overwritten. Choose another name.")
    skeleton = export_skeleton(model)
    if imus is None:
        imus = model_sensors(model)
        if not imus:
            raise InputError(f"{model}: has no IMU components. Add some, or give an IMU placement file.")
    elif isinstance(imus, str | os.PathLike):
        imus = place_sensors(skeleton, imus)
    label = "The motion" if isinstance(motion, Motion) else motion
    if not isinstance(motion, Motion):
        motion = read_model_motion(skeleton, motion, in_degrees=in_degrees)
    try:
        signals = simulate_imus(
            skeleton, motion, imus, lowpass_hz=lowpass_hz, free_acceleration=free_acceleration
        )
    except InputError as error:
        raise InputError(f"{label} on {model}: {error}") from error
    for warning in range_warnings(skeleton, motion):
        log.warning("%s: %s", label, warning)
    unknown = np.isnan(signals.channels).any(axis=(1, 2)).sum()
    if unknown:
        log.warning("%s: signals are unknown (NaN) in %d of %d frames.", label, unknown, len(motion.time))
    if out is not None:
        write_imu(out, signals)
    return signals
