"""A subject's recordings once scaling, inverse kinematics and sensor placement are done."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.imu.pose import SensorPose
from opensim_synth.signals.series import Array, GaitEvents, ImuSignals, Side
from opensim_synth.skeleton.model import Skeleton

# For each angle: the model's coordinate without its side, and the sign that makes it ours.
AngleCoordinates = dict[str, tuple[str, float]]
# For each further angle: its column in a right and in a left stride (-1 for none), and the left's sign.
OwnAngles = dict[str, tuple[int, int, float]]


@dataclass(frozen=True, eq=False)
class Trial:
    """One recording on an even clock; NaN marks what is not known.

    `q`, `qd` and `qdd` (frames, coordinates) are the smoothed coordinates, speeds and accelerations.
    `measured` is (frames, the subject's sensors, 6). `kinetics` is (frames, 12) for each leg.
    `recording` is what the sensors gave, unfiltered and uncut, on the same clock but at its own times.
    """

    name: str
    time: Array
    q: Array
    qd: Array
    qdd: Array
    events: GaitEvents
    measured: Array | None = None
    kinetics: dict[Side, Array] = field(default_factory=dict)
    recording: ImuSignals | None = None


@dataclass(frozen=True, eq=False)
class Subject:
    """A person's scaled skeleton, sensor poses and trials, which need hold no stride.

    `archive` names the archive that they come from, and is empty in a study's own folder.
    `fingerprints` are short hashes of their recordings' files, by which an estimator knows whom it has seen.
    `own_angles` are the other coordinates of their model that a study's `outputs` name.
    """

    name: str
    mass_kg: float
    height_m: float
    skeleton: Skeleton
    coordinates: AngleCoordinates
    sensors: tuple[SensorPose, ...]
    trials: tuple[Trial, ...]
    archive: str = ""
    fingerprints: tuple[str, ...] = ()
    own_angles: OwnAngles = field(default_factory=dict)

    @property
    def sensor_names(self) -> tuple[str, ...]:
        """The names of `sensors`."""
        return tuple(sensor.name for sensor in self.sensors)

    @property
    def worn(self) -> tuple[str, ...]:
        """The sensors that have measured signals in at least one trial."""
        seen = np.zeros(len(self.sensors), bool)
        for trial in self.trials:
            if trial.measured is not None:
                seen |= np.isfinite(trial.measured).all(axis=2).any(axis=0)
        return tuple(name for name, worn in zip(self.sensor_names, seen, strict=True) if worn)


def usual_poses(subjects: Sequence[Subject]) -> dict[str, SensorPose]:
    """Average each sensor's pose over the subjects who wore it, or over all of them if nobody did."""
    placed: dict[str, list[SensorPose]] = {}
    worn: dict[str, list[SensorPose]] = {}
    for subject in subjects:
        names = subject.worn
        for sensor in subject.sensors:
            (worn if sensor.name in names else placed).setdefault(sensor.name, []).append(sensor)
    return {
        name: replace(
            poses[0],
            position=np.mean([pose.position for pose in poses], axis=0),
            rotation=Rotation.from_matrix([pose.rotation for pose in poses]).mean().as_matrix(),
            lag_s=float(np.mean([pose.lag_s for pose in poses])),
        )
        for name, poses in (placed | worn).items()
    }


def share_mounting(subjects: Sequence[Subject]) -> list[Subject]:
    """Give each sensor that a subject did not wear the others' usual axes and lag.

    Without this, its simulated signals would be in the setup's axes and not in those of the real sensors.
    """
    usual = usual_poses(subjects)
    real = {name for subject in subjects for name in subject.worn}
    result = []
    for subject in subjects:
        borrowed = real - set(subject.worn)
        sensors = tuple(
            replace(s, rotation=usual[s.name].rotation, lag_s=usual[s.name].lag_s)
            if s.name in borrowed
            else s
            for s in subject.sensors
        )
        result.append(replace(subject, sensors=sensors))
    return result
