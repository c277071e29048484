"""A recording as the fit is to see it: with the sensors that can be trusted, mended, and their mounting."""

from collections.abc import Mapping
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
from opensim_synth.inertial.body.linkage import GYRO_BIAS, LAG
from opensim_synth.inertial.checks.causes import explain_joints
from opensim_synth.inertial.checks.clocks import clock_faults
from opensim_synth.inertial.checks.constants import (
    fit_sample,
    mend_constants,
    report_gyroscopes,
    sound_constants,
    typical_constants,
)
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.lying import drop_lying
from opensim_synth.inertial.checks.mirror import check_mirror
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.readings import missing_sensors, unit_faults
from opensim_synth.inertial.checks.slips import undo_slips
from opensim_synth.inertial.checks.stretches import drop_apart, drop_flickering, drop_idle
from opensim_synth.inertial.checks.survey import survey_of
from opensim_synth.inertial.legs import SENSORS, leg_sensors, mirror_mounting
from opensim_synth.signals.rotations import nearest_rotation
from opensim_synth.signals.series import Array, ImuSignals, Side


class Mounted(NamedTuple):
    """The `rotations` (sensors, 3, 3) from sensor to segment, and which of them are `known` (sensors,).

    `refused` says why a leg has no estimate at all, and the `unused` sensors have no mounting.
    """

    rotations: Array
    known: Array
    refused: dict[Side, Status]
    unused: list[int]
    faults: list[Fault]
    notes: list[str]


class Prepared(NamedTuple):
    """The `mounted` sensors, the constants that the fit is to start from, and the frames that are not
    estimated.
    """

    mounted: Mounted
    expected: Array
    withheld: dict[Status, Array]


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
    garbled = (np.abs(imu.gyro) > CHECKS.garbled_rad_s) | (np.abs(imu.acc) > CHECKS.garbled_m_s2)
    return replace(imu, gyro=np.where(garbled, np.nan, imu.gyro)) if garbled.any() else imu


def prepare(
    estimator: FusionEstimator, found: Inspection, sides: tuple[Side, ...], given: Mapping[str, Array]
) -> Prepared:
    """Mend or drop in place whatever contradicts a linked body, and find the mounting of what is left."""
    drop_idle(found)
    drop_flickering(found)
    explain_joints(found)
    # Sensors that fit as poorly as slow ones are trusted as little.
    np.maximum(found.even.spacing, round(2 * found.tolerance - 1), out=found.even.spacing)
    if found.checked.any() and (survey := survey_of(found.even.signals, found.linkage)):
        undo_slips(found, survey)
        drop_apart(found, survey)
    mounted = _mounted(estimator, found, sides, given)
    withheld = {}
    if found.checked.any() and mounted.known.any():
        withheld = dict(
            zip(
                (Status.NOT_WORN, Status.UNCERTAIN),
                drop_lying(found, mounted.rotations, mounted.known),
                strict=True,
            )
        )
    found.drop(mounted.unused)

    expected = found.linkage.usual.copy()
    if linked := estimator.features_version > 1:
        expected[:, LAG] = [estimator.lags_s.get(name, 0.0) for name in found.even.names]
    sample = fit_sample(found, mounted.rotations, expected)
    for _ in range(CHECKS.most_mendings * found.checked.any()):
        if sample is None or not mend_constants(found, *sample, mounted.rotations, biases=linked):
            break
        again = _mounted(
            estimator, found, tuple(side for side in sides if side not in mounted.refused), given
        )
        mounted = again._replace(
            refused=mounted.refused | again.refused, faults=mounted.faults + again.faults
        )
        found.drop(mounted.unused)
        sample = fit_sample(found, mounted.rotations, expected)
    if sample:
        expected = sound_constants(typical_constants(*sample, expected), expected)
        check_mirror(found, *sample)
        bias = np.linalg.norm(expected[:, GYRO_BIAS : GYRO_BIAS + 3], axis=1)
        if not linked and bias.max() > found.tolerance * CHECKS.least_bias_rad_s:
            found.notes.append(
                f"The gyroscope of {found.even.names[bias.argmax()]} has a bias of "
                f"{np.degrees(bias.max()):.1f}°/s, which can cost degrees. This estimator was stored before "
                "biases were fitted: train it again to undo it."
            )
    found.faults += clock_faults(found) + mounted.faults
    found.notes += mounted.notes
    report_gyroscopes(found)
    return Prepared(mounted, expected, withheld)


def _mounted(
    estimator: FusionEstimator, found: Inspection, sides: tuple[Side, ...], given: Mapping[str, Array]
) -> Mounted:
    names = found.even.names
    result = Mounted(np.tile(np.eye(3), (len(names), 1, 1)), np.zeros(len(names), bool), {}, [], [], [])
    votes: dict[int, list[tuple[bool, Array]]] = {}
    for side in sides:
        if leg := _leg_mounting(estimator, found, side, given, result):
            rotations, known = mirror_mounting(leg[0].rotations, side), placed(leg[1])
            for place in np.flatnonzero(leg[1]):
                votes.setdefault(names.index(leg_sensors(side)[place]), []).append(
                    (known[place], rotations[place])
                )
    for sensor, both in votes.items():
        # Each leg with a thigh finds the one pelvis sensor. They are averaged if under a quarter turn apart.
        sure = [rotation for known, rotation in both if known]
        result.known[sensor], own = bool(sure), sure or [both[0][1]]
        alike = np.trace(own[0] @ own[-1].T) > 1
        result.rotations[sensor] = nearest_rotation(own[0] + own[-1]) if alike else own[0]
    result.unused.extend(sensor for sensor in range(len(names)) if sensor not in votes)
    return result


def _leg_mounting(
    estimator: FusionEstimator, found: Inspection, side: Side, given: Mapping[str, Array], result: Mounted
) -> tuple[Mounting, Array] | None:
    """Return a leg's mounting and the sensors (4,) that have one, or put into `result` why there is none."""
    names, evidence = np.array(leg_sensors(side)), gather_evidence(found.even.leg(side), found.even.rate_hz)
    if evidence is None:
        result.refused[side] = Status.NO_SIGNAL
        return None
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
        result.faults.append(Fault("unsettled", tuple(names[unsure].tolist()), message))
        if lost:
            result.refused[side] = Status.UNCERTAIN
            return None
        present = present & ~unsure
    if (
        vague := placed(present)
        & (np.degrees(mounting.uncertainty[:, 2]) > FUSION.most_alignment_uncertainty_deg)
    ).any():
        result.notes.append(
            f"The tilt of {', '.join(names[vague])} on the body is uncertain, and so are the zeros of the "
            "flexions."
        )
    # A sensor that works only outside the windows of the evidence has no mounting, unless it was given one.
    return mounting, present | (np.isinf(mounting.odds) & np.isin(names, found.even.names))
