"""A recording as the fit is to see it: with the sensors that can be trusted, mended, and their mounting."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.contract import Findings
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inference.mounting import Mounted, find_mounting
from opensim_synth.estimators.fusion.inference.sensors import usable_sides
from opensim_synth.estimators.fusion.inputs.windows import gather_evidence
from opensim_synth.estimators.given import Given
from opensim_synth.estimators.status import Status
from opensim_synth.inertial.body.linkage import GYRO_BIAS, LAG
from opensim_synth.inertial.checks.causes import explain_joints
from opensim_synth.inertial.checks.clocks import clock_faults
from opensim_synth.inertial.checks.constants import (
    fit_sample,
    mend_constants,
    report_gyroscopes,
    restore_sound_lags,
    sound_constants,
    typical_constants,
)
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.lying import drop_lying
from opensim_synth.inertial.checks.mirror import check_mirror
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.readings import missing_sensors, unit_faults
from opensim_synth.inertial.checks.slips import undo_slips
from opensim_synth.inertial.checks.stretches import drop_apart, drop_flickering, drop_idle
from opensim_synth.inertial.checks.survey import survey_of
from opensim_synth.inertial.checks.twins import drop_copies
from opensim_synth.inertial.legs import SENSORS, TORSO
from opensim_synth.inertial.pedalling import pedalling_beside_steps
from opensim_synth.signals.series import Array, ImuSignals, Side


class Prepared(NamedTuple):
    """The `mounted` sensors, the constants that the fit is to start from, and the frames that are not
    estimated.
    """

    mounted: Mounted
    expected: Array
    withheld: dict[Status, Array]


def sound_sensors(imu: ImuSignals, place: str, found: Findings, trust_sensors: bool) -> ImuSignals:
    """Return the sensors that are on the legs and the trunk, and work."""
    usable_sides(imu.names, place)
    if spare := [name for name in imu.names if name not in (*SENSORS, TORSO)]:
        found.notes.append(
            f"Not used, as their names are of no leg segment, pelvis or torso: {', '.join(spare)}."
        )
        imu = imu.select([name for name in imu.names if name not in spare])
    found.faults += missing_sensors(imu, imu.names)
    if not trust_sensors:
        found.faults += unit_faults(imu)
    sound = [name for name in imu.names if name not in found.faulty]
    if {*sound} <= {TORSO} or ({*sound} <= {"pelvis", TORSO} and found.faulty - {TORSO}):
        found.refuse(place)
    imu = imu.select(sound) if found.faulty else imu
    garbled = (np.abs(imu.gyro) > CHECKS.garbled_rad_s) | (np.abs(imu.acc) > CHECKS.garbled_m_s2)
    return replace(imu, gyro=np.where(garbled, np.nan, imu.gyro)) if garbled.any() else imu


def prepare(estimator: FusionEstimator, found: Inspection, sides: tuple[Side, ...], given: Given) -> Prepared:
    """Mend or drop in place whatever contradicts a linked body, and find the mounting of what is left."""
    drop_copies(found)
    drop_idle(found)
    drop_flickering(found)
    explain_joints(found)
    # Sensors that fit as poorly as slow ones are trusted as little.
    np.maximum(found.even.spacing, round(2 * found.tolerance - 1), out=found.even.spacing)
    pedalling = pedalling_beside_steps(found.even)
    if found.checked.any() and (survey := survey_of(found.even.signals, found.linkage)):
        undo_slips(found, survey.outside(pedalling))
        drop_apart(found, survey)
    mounted = _mounted(estimator, found, sides, given, pedalling)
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

    expected = found.linkage.expected(given.height_m)
    if linked := estimator.features_version > 1:
        expected[:, LAG] = [estimator.lags_s.get(name, 0.0) for name in found.even.names]
    sampled = partial(fit_sample, lengths_known=bool(given.height_m), without=pedalling)
    sample = sampled(found, mounted.rotations, expected)
    for _ in range(CHECKS.most_mendings * found.checked.any()):
        if sample is None or not mend_constants(found, *sample, mounted.rotations, biases=linked):
            break
        again = _mounted(
            estimator, found, tuple(side for side in sides if side not in mounted.refused), given, pedalling
        )
        mounted = again._replace(
            refused=mounted.refused | again.refused, faults=mounted.faults + again.faults
        )
        found.drop(mounted.unused)
        sample = sampled(found, mounted.rotations, expected)
    if not linked and restore_sound_lags(found):  # such an estimator keeps its values on a sound recording
        sample = sampled(found, mounted.rotations, expected)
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
    estimator: FusionEstimator, found: Inspection, sides: tuple[Side, ...], given: Given, pedalling: Array
) -> Mounted:
    evidence = {}
    for side in sides:
        signals = found.even.leg(side)
        signals[:, pedalling] = np.nan
        evidence[side] = gather_evidence(signals, found.even.rate_hz)
    slipped = {name for fault in found.faults if fault.kind == "slipped" for name in fault.sensors}
    return find_mounting(estimator, evidence, found.even.names, given, slipped)
