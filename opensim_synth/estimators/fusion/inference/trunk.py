"""The torso of a recording whose legs have been estimated."""

import numpy as np

from opensim_synth.estimators.contract import Findings
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.legs import TORSO, in_segment_axes
from opensim_synth.inertial.mountings import Zero, contradicts
from opensim_synth.inertial.parameters import ZEROS
from opensim_synth.inertial.pose import Pose, joint_rotation, pose_fault
from opensim_synth.inertial.resampling import even_signals
from opensim_synth.inertial.trunk import fit_trunk, rough_trunk, upright_zero, with_trunk
from opensim_synth.signals.rotations import least_turns, rotations_of
from opensim_synth.signals.series import ImuSignals

_MOST_LOST = 0.1  # of the time, without a word


def add_trunk(imu: ImuSignals, inspection: Inspection, pose: Pose | None, found: Findings) -> None:
    """Add the torso to the body that has been `found`, with its zeros, or say why it cannot be."""
    if found.body is None or "pelvis" not in found.mounting:
        found.notes.append("The torso's sensor is not used: it needs one on the pelvis and one on a thigh.")
        return
    even, pelvis = inspection.even, inspection.even.names.index("pelvis")
    own = even_signals(imu, {}, even.time, (TORSO,))
    signals = np.stack([in_segment_axes(even.signals[pelvis], found.mounting["pelvis"]), own.signals[0]])
    if (rough := rough_trunk(signals)) is None:
        message = (
            "The torso's sensor does not show which way it faces, so there are no lumbar angles. Record some "
            "steps too, and check its clock and axes."
        )
        found.faults.append(Fault("unsettled", (TORSO,), message))
        return
    signals[1] = in_segment_axes(signals[1], rough)
    spacing = np.stack([even.spacing[pelvis], own.spacing[0]])
    tolerance = inspection.tolerance if inspection.checked.any() else np.inf
    between = fit_trunk(signals, spacing, tolerance, FUSION.piece_frames)[: len(found.body.time)]
    working = np.isfinite(signals[:, ::4, 0]).all(axis=0)
    if (lost := np.isnan(between[working, 0, 0]).mean()) > _MOST_LOST:
        message = (
            f"The torso's sensor does not move with the pelvis' for {lost:.0%} of the time, which has no "
            "lumbar angles. Check its strap, clock and axes."
        )
        found.faults.append(Fault("apart", (TORSO,), message))

    turn, errors = upright_zero(found.body, between), np.radians(ZEROS.trunk_error_deg)
    zeros = [Zero("assumption", float(error)) for error in errors]
    if pose and TORSO in pose.ups and "pelvis" in pose.ups:
        wanted = found.mounting["pelvis"] @ pose.ups["pelvis"] @ joint_rotation(pose.angles[TORSO])
        turn = np.eye(3) if (assumed := turn) is None else turn
        more = least_turns(turn @ rough @ pose.ups[TORSO], wanted)
        if assumed is not None and contradicts(more, errors[[1, 2, 0]]):
            found.faults.append(pose_fault(TORSO, np.degrees(np.linalg.norm(more))))
        else:
            turn, stated = rotations_of(more) @ turn, np.radians(ZEROS.stated_error_deg)
            errors = np.where(np.isnan(pose.angles[TORSO]), errors, stated)
            zeros[:2] = (Zero("pose", float(error)) for error in errors[:2])
    if turn is None:
        found.notes.append(
            "The torso's sensor is not used: its zero needs a pose, or some standing or walking."
        )
        return
    found.body, found.sensors = with_trunk(found.body, between @ turn.T), (*found.sensors, TORSO)
    found.mounting.zeros["lumbar"] = tuple(zeros)
