"""Stretches in which a sensor is of no use: it drops out, has come off, or parts from its neighbours."""

import numpy as np

from opensim_synth.inertial.body.linkage import Linkage
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import Survey, joints_of, looseness, plain_columns
from opensim_synth.inertial.legs import JOINTS, PELVIS, leg_sensors
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.inertial.pieces import cut
from opensim_synth.inertial.resampling import stretches
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES, Array

_BATCH = 64


def drop_flickering(found: Inspection) -> None:
    """Do without a sensor that drops out so often that it would cost its leg much of the recording."""

    def covered(values: Array) -> int:
        return sum(rows.stop - rows.start for rows, _ in stretches(values))

    for side in SIDES:
        signals = found.even.leg(side)[..., :1]
        if (with_all := covered(signals)) >= CHECKS.least_covered * signals.shape[1]:
            continue
        breaks = np.diff(np.isnan(signals[..., 0]), axis=1).sum(axis=1)
        worst = np.argsort(-breaks)[: np.count_nonzero(breaks)]
        for count, place in enumerate(worst, 1):
            signals[place] = np.nan
            if with_all < CHECKS.least_covered * covered(signals[PELVIS + 1 :]):
                for name in np.array(leg_sensors(side))[worst[:count]].tolist():
                    found.drop([found.even.names.index(name)])
                    message = f"Sensor {name} drops out too often to be used. Check its connection."
                    found.faults.append(Fault("missing", (name,), message))
                break


def drop_idle(found: Inspection) -> None:
    """Do without a sensor where it lies still although the joint that it should be beside moves.

    It has then come off, or stopped. A foot in a squat is still too, but so is its ankle.
    """
    signals, linkage, size = found.even.signals, found.linkage, round(CHECKS.idle_s * INPUT_RATE_HZ)
    turning = block_sd(signals, size).T
    still, lively = (turning < CHECKS.idle_rad_s) & found.checked, turning > CHECKS.lively_rad_s
    upper, lower = (
        still[:, a] & lively[:, b]
        for a, b in ((linkage.upper, linkage.lower), (linkage.lower, linkage.upper))
    )
    suspects, idle = (
        np.flatnonzero((upper | lower).any(axis=1)),
        np.zeros((len(turning) + 2, len(signals)), bool),
    )
    for first in range(0, len(suspects), _BATCH):
        rows = suspects[first : first + _BATCH]
        columns = plain_columns(
            cut(signals, rows * size, size, np.isfinite(turning[rows])), linkage.segments
        )[1]
        apart = joints_of(columns, linkage).misfit > CHECKS.idle_misfit_m_s
        for sensors, flags in ((linkage.upper, upper), (linkage.lower, lower)):
            np.logical_or.at(idle, (rows[:, None], sensors), flags[rows] & apart)
    idle |= np.roll(idle, 1, axis=0) | np.roll(idle, -1, axis=0)  # it came off in the block before
    idle[-1] = False
    for sensor in np.flatnonzero(idle.any(axis=0)).tolist():
        frames, name = idle[:, sensor].repeat(size)[: signals.shape[1]], found.even.names[sensor]
        found.drop([sensor], frames)
        message = (
            f"Sensor {name} lies still while the leg moves, {found.when(frames)}. It has come off or "
            "stopped, and is not used there."
        )
        found.faults.append(Fault("missing", (name,), message))


def block_sd(signals: Array, size: int) -> Array:
    """Return (sensors, blocks): the SD of the angular velocity in each whole block of frames."""
    blocks = signals[:, : signals.shape[1] // size * size, 3:].reshape(len(signals), -1, size, 3)
    return np.sqrt(blocks.var(axis=2).sum(axis=-1))


def drop_apart(found: Inspection, survey: Survey) -> None:
    """Withhold the windows in which a knee or an ankle plainly does not hold, as while sensors are put on.

    A pelvis moves too little, and its sensor too much on the skin, to be judged so.
    """
    joints, linkage = survey.joints, found.linkage
    apart = (
        (looseness(joints) > np.sqrt(found.tolerance) * CHECKS.apart)
        & (joints.misfit > CHECKS.apart_m_s)
        & (joints.certainty < CHECKS.apart_certainty)
    )
    apart &= linkage.joined(survey.windows.present & found.checked) & (linkage.kinds > 0)
    frames = np.zeros((len(linkage.joints), len(found.even.time)), bool)
    # A joint that holds in no window was never one, though the odd window is not plainly apart.
    holds = (looseness(joints) < np.sqrt(found.tolerance) * CHECKS.apart) & (joints.speed > CHECKS.apart_m_s)
    frames[apart.any(axis=0) & ~(holds & linkage.joined(survey.windows.present)).any(axis=0)] = True
    for window, joint in np.argwhere(apart):
        frames[joint, survey.windows.starts[window] :][: survey.windows.length] = True
    # One short window tells too little. If it is right, the fit's own misfit says so too.
    for flags in frames:
        for run in true_runs(flags):
            flags[run] = run.stop - run.start >= min(CHECKS.least_apart_s * INPUT_RATE_HZ, len(flags))
    condemn_joints(found, frames)


def condemn_joints(found: Inspection, frames: Array) -> None:
    """Withhold the legs of joints in the `frames` (joints, frames) in which those do not hold, and say so."""
    linkage: Linkage = found.linkage
    for joint in np.flatnonzero(frames.any(axis=1)):
        pair = [linkage.upper[joint], linkage.lower[joint]]
        message = (
            f"Sensors {' and '.join(found.names(pair))} do not move as if one "
            f"{JOINTS[linkage.kinds[joint]]} joined them, {found.when(frames[joint])}, so that is withheld. "
            "Check that both were worn then, and their straps, names and clocks."
        )
        found.faults.append(Fault("apart", found.names(pair), message))
        # The pelvis serves the other leg too, whose own hip tells whether it may.
        found.drop([each for each in pair if linkage.segments[each] != PELVIS], frames[joint], condemn=True)
