"""A recording's legs as fusion is to see them: with the sensors that can be trusted, and their mounting."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.contract import Findings
from opensim_synth.estimators.fusion.calibration import Mounting, with_given
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inference.marks import spoils_leg, unsettled
from opensim_synth.estimators.fusion.inference.sensors import usable_sides
from opensim_synth.estimators.fusion.inputs.features import placed
from opensim_synth.estimators.fusion.inputs.windows import gather_evidence
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.options import option
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.misplaced import idle_frames, misplaced_sensors
from opensim_synth.inertial.checks.readings import missing_sensors, unit_faults
from opensim_synth.inertial.legs import PELVIS, SENSORS, leg_sensors, mirror_mounting
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.inertial.resampling import leg_signals, stretches
from opensim_synth.parallel.threads import in_threads
from opensim_synth.signals.rotations import nearest_rotation
from opensim_synth.signals.series import Array, ImuSignals, Side


class MountedLeg(NamedTuple):
    """`leg_signals` and their clock, the sensors (4,) that are in use, and their mounting."""

    time: Array
    signals: Array
    present: Array
    mounting: Mounting


def sound_sensors(imu: ImuSignals, place: str, found: Findings, trust_sensors: bool) -> ImuSignals:
    """Return the sensors that are on the legs and pelvis, and work."""
    usable_sides(imu.names, place)
    if spare := [name for name in imu.names if name not in SENSORS]:
        found.notes.append(f"Not used, as their names are of no leg segment or pelvis: {', '.join(spare)}.")
        imu = imu.select([name for name in imu.names if name in SENSORS])
    found.faults += missing_sensors(imu, imu.names)
    if not trust_sensors:
        found.faults += unit_faults(imu)
    sound = [name for name in imu.names if name not in found.faulty]
    if not sound or (sound == ["pelvis"] and found.faulty):
        found.refuse(place)
    imu = imu.select(sound) if found.faulty else imu
    garbled = (np.abs(imu.gyro) > INERTIAL.garbled_rad_s) | (np.abs(imu.acc) > INERTIAL.garbled_m_s2)
    return replace(imu, gyro=np.where(garbled, np.nan, imu.gyro)) if garbled.any() else imu


def mounted_legs(
    estimator: FusionEstimator,
    imu: ImuSignals,
    sides: tuple[Side, ...],
    given: Mapping[str, Array],
    checked: Sequence[str],
    found: Findings,
) -> dict[Side, MountedLeg | Status]:
    """Return each leg ready to be estimated, or why it cannot be. `checked` sensors may be misplaced."""
    signals, lags_s = {}, estimator.lags_for(imu.rate_hz)
    resampled = in_threads(lambda side: leg_signals(imu, side, lags_s), sides)
    for side, (time, values) in zip(sides, resampled, strict=True):
        signals[side] = values
        if checked:
            _blank_idle(time - time[0], signals[side], side, found)
        _blank_flickering(signals[side], side, found)
    faults = misplaced_sensors(signals, checked)
    found.faults += faults
    misplaced = {name for fault in faults for name in fault.sensors}
    legs = {
        side: Status.SENSOR_FAULT
        if misplaced & set(leg_sensors(side))
        else _mounted(estimator, time, signals[side], side, imu.rate_hz, given, found)
        for side in sides
    }
    mounted = {side: leg for side, leg in legs.items() if isinstance(leg, MountedLeg)}
    _share_pelvis({side: leg.mounting for side, leg in mounted.items() if placed(leg.present)[PELVIS]})
    for side, leg in mounted.items():
        known = placed(leg.present)
        names, rotations = np.array(leg_sensors(side))[known].tolist(), leg.mounting.rotations[known]
        found.mounting.update(zip(names, mirror_mounting(rotations, side), strict=True))
    return legs


def _blank_idle(since_s: Array, signals: Array, side: Side, found: Findings) -> None:
    for name, values, idle in zip(leg_sensors(side), signals, idle_frames(signals), strict=True):
        if idle.any():
            values[idle] = np.nan
            message = (
                f"Sensor {name} lies still while the leg moves, first about {since_s[idle][0]:.0f} s into "
                "the recording. It has come off or stopped, and is not used there."
            )
            if not any(fault.sensors == (name,) for fault in found.faults):
                found.faults.append(Fault("missing", (name,), message))


def _blank_flickering(signals: Array, side: Side, found: Findings) -> None:
    """Do without a sensor that drops out so often that it would cost the leg much of the recording."""

    def covered(values: Array) -> int:
        return sum(rows.stop - rows.start for rows, _ in stretches(values))

    if (with_all := covered(signals)) >= INERTIAL.least_covered * signals.shape[1]:
        return
    lost = np.isnan(signals[..., 0])
    breaks = np.diff(lost, axis=1).sum(axis=1)
    others = signals[..., :1].copy()
    for place in np.argsort(-breaks)[: np.count_nonzero(breaks)]:
        others[place] = np.nan
        if with_all < INERTIAL.least_covered * covered(others[PELVIS + 1 :]):
            for name, values, kept in zip(leg_sensors(side), signals, others, strict=True):
                if np.isnan(kept).all() and not np.isnan(values).all():
                    values[:] = np.nan
                    message = f"Sensor {name} drops out too often to be used. Check its connection."
                    found.faults.append(Fault("missing", (name,), message))
            return


def _mounted(
    estimator: FusionEstimator,
    time: Array,
    signals: Array,
    side: Side,
    rate_hz: float,
    given: Mapping[str, Array],
    found: Findings,
) -> MountedLeg | Status:
    names, evidence = np.array(leg_sensors(side)), gather_evidence(signals, rate_hz)
    if evidence is None:
        return Status.NO_SIGNAL
    present, activity = evidence.present.max(axis=0), evidence.activity.max(axis=0)
    mounting = with_given(estimator.calibrator.mounting(*evidence), given, side)
    unsure = unsettled(mounting, activity, present) & np.isfinite(mounting.odds)
    if unsure.any():
        lost = spoils_leg(unsure, present)
        message = (
            f"The movement does not show the mounting of {', '.join(names[unsure])}, so "
            f"{'that leg has no estimate' if lost else 'the other sensors stand in'}. Record some steps "
            f"too, or give it with {option('mounting')} or --mounting-from."
        )
        found.faults.append(Fault("unsettled", tuple(names[unsure].tolist()), message))
        if lost:
            return Status.UNCERTAIN
        signals[unsure], present = np.nan, present & ~unsure
    if (
        vague := placed(present)
        & (np.degrees(mounting.uncertainty[:, 2]) > FUSION.most_alignment_uncertainty_deg)
    ).any():
        found.notes.append(
            f"The tilt of {', '.join(names[vague])} on the body is uncertain, and so are the zeros of "
            "the flexions."
        )
    # A sensor that works only outside the windows of the evidence has no mounting.
    signals[~present & ~np.isinf(mounting.odds)] = np.nan
    return MountedLeg(time, signals, present, mounting)


def _share_pelvis(mountings: dict[Side, Mounting]) -> None:
    """Give both legs the mean of what each found for the one pelvis sensor."""
    if len(mountings) == 2:
        both = [mirror_mounting(each.rotations[PELVIS], side) for side, each in mountings.items()]
        if np.trace(both[0] @ both[1].T) > 1:  # less than a quarter turn apart
            mean = nearest_rotation(both[0] + both[1])
            for side, each in mountings.items():
                each.rotations[PELVIS] = mirror_mounting(mean, side)
