"""A prepared trial as ordinary files."""

from pathlib import Path

import numpy as np

from opensim_synth.dataset.assembly import forces_on_feet
from opensim_synth.dataset.cutting import simulate_trial
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.formats.common.sto import write_sto
from opensim_synth.formats.imu.recording import write_imu
from opensim_synth.formats.mocap.forces import write_forces
from opensim_synth.formats.mocap.motion import write_motion
from opensim_synth.parallel.facts import collect_warnings
from opensim_synth.signals.series import GRAVITY, SIDES, Array, GroundForces, ImuSignals, Motion


def posed_frames(subject: Subject, trial: Trial) -> Array:
    """Return the frames in which any leg angle is known. A lost toe marker costs only its own ankle."""
    angles = np.hstack([angle_labels(subject, trial.q, side) for side in SIDES])
    return np.flatnonzero(np.isfinite(angles).any(axis=1))


def write_trial(
    folder: Path, subject: Subject, trial: Trial, plates: GroundForces | None, preprocessing: Preprocessing
) -> float:
    """Write `<trial>_ik.mot` and its companions, from the first known pose to the last.

    Returns the share of those frames in which the moments of a leg are known.
    """
    known = posed_frames(subject, trial)
    rows, skeleton = slice(known[0], known[-1] + 1), subject.skeleton
    time = trial.time[rows]

    def path(ending: str) -> Path:
        return folder / f"{trial.name}_{ending}"

    write_motion(path("ik.mot"), Motion(time, skeleton.coordinates, trial.q[rows], skeleton.rotational))
    signals = simulate_trial(subject, trial, preprocessing)[rows]
    write_imu(
        path("imu_simulated.csv"), ImuSignals(time, subject.sensor_names, signals[..., :3], signals[..., 3:])
    )
    if trial.recording:
        write_imu(path("imu_measured.csv"), trial.recording)
    if plates is None:
        return 0.0
    with collect_warnings():  # the page says what unknown forces become
        feet = forces_on_feet(subject, trial, plates)[0]
        if not np.nan_to_num(feet.force).any():
            return 0.0
        write_forces(path("grf.mot"), feet)
    scale = subject.mass_kg * GRAVITY * subject.height_m
    moments = {
        f"{name}_{side}_moment": sign * scale * trial.kinetics[side][rows, ANGLES.index(angle)]
        for side in SIDES
        for angle, (name, sign) in subject.coordinates.items()
    }
    values = np.column_stack(list(moments.values()))
    write_sto(path("moments.sto"), time, list(moments), values, title="Inverse Dynamics Generalized Forces")
    return float(np.isfinite(values).any(axis=1).mean())
