"""The mounting of a recording: what its movement shows, with what the user knows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.fusion.calibration import Mounting
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inputs.features import placed
from opensim_synth.estimators.fusion.inputs.windows import Evidence
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.given import Given
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.options import option
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.legs import JOINTS, PELVIS, SHANK, THIGH, leg_sensors, mirror_mounting
from opensim_synth.inertial.mountings import ANGLE_AXES, Mountings, Zero, disagreeing
from opensim_synth.inertial.orientation import track
from opensim_synth.inertial.parameters import ZEROS
from opensim_synth.inertial.pose import flexed_thigh, with_pose
from opensim_synth.signals.rotations import nearest_rotation
from opensim_synth.signals.series import Array, Side


class Mounted(NamedTuple):
    """The `rotations` (sensors, 3, 3) from sensor to segment, and the `mountings` of those that are known.

    `refused` says why a leg has no estimate at all, and the `unused` sensors have no mounting.
    """

    rotations: Array
    mountings: Mountings
    known: Array
    refused: dict[Side, Status]
    unused: list[int]
    faults: list[Fault]
    notes: list[str]


def find_mounting(
    estimator: FusionEstimator,
    evidence: Mapping[Side, Evidence | None],
    names: Sequence[str],
    given: Given,
    slipped: set[str],
) -> Mounted:
    """Return that of the sensors `names`, from some legs' evidence.

    A pose says nothing of those that `slipped`.
    """
    calibrator = estimator.calibrator
    refused: dict[Side, Status] = {}
    faults: list[Fault] = []
    legs: dict[Side, tuple[Mounting, Array]] = {}
    used: set[str] = set()
    guessed: set[str] = set()
    idle: set[str] = set()
    for side, each in evidence.items():
        if each is None:
            refused[side] = Status.NO_SIGNAL
            continue
        own, present = np.array(leg_sensors(side)), each.present.max(axis=0)
        legs[side], told = (estimator.mounting(each), present), np.isin(own, list(given.mounting))
        unsure = _unsettled(legs[side][0], each.activity.max(axis=0), present)
        idle |= {*own[_turning(each) < FUSION.least_turning].tolist()}
        if calibrator.uses_landmarks and present[THIGH] and _thigh_rests(each):
            legs[side][0].zeros[[0, 3]] = np.radians(FUSION.resting_thigh_error_deg)
            up = mirror_mounting(each.features.mounting[0, THIGH], side)[1]
            if given.pose and (flexed := flexed_thigh(given.pose, side, up)) is not None:
                legs[side][0].rotations[THIGH] = mirror_mounting(flexed, side)
        guessed |= {*own[unsure].tolist()}
        if (unsure := unsure & ~told).any():
            faults.append(_unsettled_fault(own[unsure].tolist(), lost := _spoils_leg(unsure, present)))
            if lost:
                refused[side] = Status.UNCERTAIN
                continue
        # A sensor that works only outside the windows of the evidence has none, unless it was given one.
        used |= {*own[(present & ~unsure) | (told & np.isin(own, names))].tolist()}

    shown, rough = _as_sensors(legs, weighed=calibrator.uses_landmarks)
    for name in idle & shown.keys():  # a thigh that keeps still may stand or sit
        shown.errors[name] = np.maximum(shown.errors[name], np.radians(ZEROS.reliable_deg))
    stated = given.mounting.without({*given.mounting} - used)
    odd = disagreeing(shown.without(guessed), stated) if calibrator.uses_landmarks else {}
    faults += [remounted(odd, "the mounting that was given")] if odd else []
    mountings = shown.without({*shown} - used) | stated
    if not {"thigh_r", "thigh_l"} & used:  # only a hip shows the pelvis' axes
        mountings = mountings.without({"pelvis"})
    notes = []
    if given.pose:
        mountings, contradictions = with_pose(mountings, given.pose, slipped)
        faults += contradictions
        if lacking := [name for name in mountings if name in slipped or name not in given.pose.ups]:
            notes.append(
                f"The pose is not used for {', '.join(lacking)}, which slipped or did not work in it."
            )
    for joint, zeros in mountings.zeros.items() if calibrator.uses_landmarks else ():
        if np.degrees(zeros[0].error) > ZEROS.most_error_deg[JOINTS.index(joint[:-2])]:
            mountings.zeros[joint] = (Zero("unknown", zeros[0].error), *zeros[1:])
    mountings.unsure = {name: shown[name] for name in shown if name not in mountings}
    mountings.errors = shown.errors | mountings.errors
    rotations = np.array([{**rough, **stated, **mountings}.get(name, np.eye(3)) for name in names])
    unused = [place for place, name in enumerate(names) if name not in used]
    return Mounted(rotations, mountings, np.isin(names, list(mountings)), refused, unused, faults, notes)


def remounted(degrees: Mapping[str, float], against: str) -> Fault:
    """Return the fault of sensors that sit otherwise than they did elsewhere."""
    listed = ", ".join(f"{name} ({size:.0f}°)" for name, size in degrees.items())
    message = f"The movement shows {listed} turned against {against}, as if put on again. Check that."
    return Fault("remounted", tuple(degrees), message)


def _turning(evidence: Evidence) -> Array:
    """Return each sensor's (4,) most activity in a window, however short that is."""
    frames = np.array([window.signals.shape[1] for window in evidence.windows])
    return (evidence.activity * FUSION.calibration_frames / frames[:, None]).max(axis=0)


def _thigh_rests(evidence: Evidence) -> bool:
    """Tell whether a thigh neither turns nor rises, as it may in standing, in a held squat and on a chair."""
    if _turning(evidence)[THIGH] > FUSION.least_turning / 2:
        return False
    speeds = (track(window.signals[THIGH]).velocity[:, 1].std() for window in evidence.windows)
    return bool(max(speeds) < FUSION.least_rising_m_s)


def _as_sensors(
    legs: Mapping[Side, tuple[Mounting, Array]], *, weighed: bool
) -> tuple[Mountings, dict[str, Array]]:
    """Return the mountings that some legs show, and the rough ones of all their sensors.

    Unless `weighed` by their errors, the legs count alike, as the values of older estimators depend on that.
    """
    found, rough = Mountings(), dict[str, Array]()
    for side, (leg, present) in legs.items():
        known, rotations = placed(present), mirror_mounting(leg.rotations, side)
        for place in np.flatnonzero(present):
            name, rotation = leg_sensors(side)[place], rotations[place].astype(float)
            rough.setdefault(name, rotation)
            if known[place] and name not in found:
                found[name], found.errors[name] = rotation, leg.uncertainty[place]
            elif known[place] and np.trace(found[name] @ rotation.T) > 1:
                # Each leg with a thigh finds the one pelvis sensor. They agree if under a quarter turn apart.
                share = 1 / (1 + (leg.uncertainty[place] ** 2).sum() / (found.errors[name] ** 2).sum())
                share = share if weighed else 0.5
                found[name] = nearest_rotation((1 - share) * found[name] + share * rotation)
                found.errors[name] = (1 - share) * found.errors[name] + share * leg.uncertainty[place]
        for joint in np.flatnonzero(known[1:] & known[:-1]):
            shares = leg.measured[joint : joint + 2].min(axis=0)[list(ANGLE_AXES)]
            found.zeros[f"{JOINTS[joint]}_{side}"] = tuple(
                Zero("movement" if share > FUSION.least_measured else "assumption", float(error))
                for share, error in zip(shares, leg.zeros[3 * joint : 3 * joint + 3], strict=True)
            )
    return found, rough


def _unsettled_fault(names: list[str], lost: bool) -> Fault:
    message = (
        f"The movement does not show the mounting of {', '.join(names)}, so "
        f"{'that leg has no estimate' if lost else 'the other sensors stand in'}. Record some steps "
        f"too, or give it with {option('mounting')} or --mounting-from."
    )
    return Fault("unsettled", tuple(names), message)


def _unsettled(mounting: Mounting, activity: Array, present: Array) -> Array:
    """Return the sensors (4,) of which a recording has not shown which way they face.

    `activity` (4,) is the most that each moved in a window. A sensor that hardly turns has little to get
    wrong, unless all are that still.
    """
    unsure = present & (mounting.odds < FUSION.least_log_odds) & (activity > FUSION.least_turning)
    unsure[PELVIS] = False
    return present.copy() if activity[present].max() < FUSION.least_activity else unsure


def _spoils_leg(unsure: Array, present: Array) -> bool:
    """Tell whether so much of the mounting is unknown that nothing should be estimated."""
    return bool(unsure[[THIGH, SHANK]].any() or (unsure == present).all())
