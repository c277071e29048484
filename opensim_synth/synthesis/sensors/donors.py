"""What the training subjects' real sensors lend to synthetic clips."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.inertial.legs import leg_sensors, mirror_mounting, mirror_signals
from opensim_synth.signals.series import SIDES, Array, Side
from opensim_synth.synthesis.sensors.placement import HEIGHT_M, Mounts
from opensim_synth.synthesis.sensors.soft_tissue import residual_strides

_CYCLE_POINTS, _MOST_STRIDES = 64, 40


@dataclass(frozen=True, eq=False)
class Worn:
    """How one training leg wore real sensors, mirrored to a right leg; NaN for a sensor that it lacked.

    `residuals` (strides, points, 4, 6) is measured minus simulated, in the segments' axes, and `habit`
    (points, 9) the leg's mean angles over a stride.
    """

    leg: tuple[str, Side]
    mounts: Mounts
    rate_hz: float
    residuals: Array
    habit: Array


def worn_legs(subjects: Iterable[Subject], preprocessing: Preprocessing) -> list[Worn]:
    """Return every leg that wore sensors."""
    legs, whole = [], preprocessing.model_copy(update={"segmentation": "stride"})
    for subject in (subject for subject in subjects if subject.worn):
        measured = residual_strides(subject, whole)
        cycles = measured.cycles(measured.imu.reshape(len(measured.imu), -1), _CYCLE_POINTS)
        cycles = cycles.reshape(len(measured), _CYCLE_POINTS, -1, 6)
        angles = measured.cycles(measured.with_variables(ANGLES).labels, _CYCLE_POINTS)
        rate_hz = float(np.median([trial.recording.rate_hz for trial in subject.trials if trial.recording]))
        for side in SIDES:
            mounts = Mounts(np.full((4, 3), np.nan), np.full((4, 3, 3), np.nan))
            own = cycles[(measured.table["side"] == side).to_numpy()][:_MOST_STRIDES]
            habits = angles[(measured.table["side"] == side).to_numpy()]
            habit = np.nan_to_num(habits.sum(axis=0) / max(len(habits), 1))
            residuals = np.zeros((len(own), _CYCLE_POINTS, 4, 6), np.float32)
            for place, name in enumerate(leg_sensors(side)):
                if name in subject.worn:
                    column = subject.sensor_names.index(name)
                    pose = subject.sensors[column]
                    mounts.positions[place] = (
                        pose.position * [1, 1, 1 - 2 * (side == "l")] * HEIGHT_M / subject.height_m
                    )
                    mounts.rotations[place] = mirror_mounting(pose.rotation, side)
                    residuals[:, :, place] = np.nan_to_num(mirror_signals(own[:, :, column], side))
            legs.append(Worn((subject.name, side), mounts, rate_hz, residuals, habit))
    return [leg for leg in legs if np.isfinite(leg.mounts.positions[1:]).any()]
