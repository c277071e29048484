"""Whether a heel comes down in stance, and where the sole lies if it does not.

A foot that lies flat is the best evidence of its own zero, since labs put heel markers up to 8° above or
below the line of the toe marker. But a child in equinus must not be taken to stand flat. So the floor is
believed as far as the foot's markers agree with it, or a heel strike proves it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opensim_synth.osim.segments import Frames, typical, unit
from opensim_synth.signals.series import Array


@dataclass(frozen=True)
class SoleParameters:
    """How a flat foot is told from one on its toes. Pitches are of the line from heel to toe marker."""

    mid_stance_percentile: float = 15
    """The share (%) of frames, those in which the foot is low and turns least, that are mid-stance."""
    believed_rad: tuple[float, float] = (np.radians(6), np.radians(9))
    """The floor is believed up to the first pitch above the expected one, and not at all from the second.
    Healthy feet of seven labs reach 5.7° above level, and 3.7° above the other foot."""
    heel_strike_rad: float = np.radians(10)
    """A foot lands on its heel if it then points this much higher than in mid-stance. Most healthy
    walkers' do by 11 to 30°."""
    rest_rad: float = np.radians(5)
    """A heel stays down if the pitch then varies by less than this in mid-stance, as is usual by 1 to 3°."""
    same_posture_rad: float = np.radians(8)
    """A foot lies alike when standing and in mid-stance if the two differ by less than this."""
    early_rise_rad: float = np.radians(3)
    """Healthy heels are no higher than this in mid-stance than when standing."""
    stepping_rad: float = np.radians(30)
    """A foot whose pitch varies by more than this takes steps, so a heel strike would show."""
    ankle_share: float = 1 / 3
    """A heel that is raised takes the malleolus with it. If that shows less than this share of the pitch,
    against the other foot's, only the heel marker is high."""
    misplaced_m: float = 0.04
    """Without a static trial, that excuses a heel marker no further than this above the toe marker."""
    highest_marker_m: float = 0.1
    """Whatever else suggests it, a heel marker further than this above the toe marker is on no flat foot."""
    least_lever_m: float = 0.015
    """A foot surely shows its roll if a marker or the ankle centre is this far from the line from heel to
    toe. The centre usually strays by about 5 mm, which is then nearly 20°."""
    wander_share: float = 0.25
    """If they are all nearer, the furthest may wander on the foot by this share of that, or 15° of roll."""


SOLE = SoleParameters()


def lowest_at_heel(heel: Array, toe: Array, points: Array) -> Array:
    """Return the path of the lowest of the `points` (frames, markers, 3) that are at the back of the heel.

    Foot models stack two or three markers there, and their labels are easily swapped.
    """
    points = np.concatenate([heel[:, None], points], axis=1)
    to_heel, to_toe = (typical(np.linalg.norm(points - end[:, None], axis=-1)) for end in (heel, toe))
    above = typical(points[..., 1] - heel[:, [1]])
    usable = np.isfinite(points[..., 0]).mean(axis=0) > np.isfinite(heel[:, 0]).mean() / 2
    usable &= (to_heel < 0.35 * to_toe[0]) & (to_toe > 0.9 * to_toe[0])
    return points[:, np.where(usable, above, np.inf).argmin()]


def is_narrow(heel: Array, toe: Array, points: Array, standing: Array) -> bool:
    """Say whether a foot's `points` (frames, n, 3) lie too near its long axis to show its roll."""
    off_line = np.linalg.norm(np.cross(points - heel[:, None], unit(toe - heel)[:, None]), axis=-1)
    levers = np.nan_to_num(np.fmin(typical(off_line), typical(off_line[standing])))
    furthest = points[:, levers.argmax()]
    spans = np.column_stack([np.linalg.norm(furthest - end, axis=1) for end in (heel, toe)])
    spans = spans[np.isfinite(spans).all(axis=1)]
    wander = np.ptp(np.percentile(spans, [5, 95], axis=0), axis=0).max() if len(spans) else 0.0
    return bool(levers.max() < min(SOLE.least_lever_m, wander / SOLE.wander_share))


def _mid_stance(frames: Frames, heel: str, toe: str) -> Array:
    """Flag the moving frames in which the foot is low and turns least."""
    height = frames.markers[heel][:, 1] + frames.markers[toe][:, 1]
    turning = np.linalg.norm(frames.velocity(toe) - frames.velocity(heel), axis=1)
    turning = np.where((height <= typical(height)) & np.isfinite(turning) & ~frames.standing, turning, np.inf)
    limit = np.percentile(turning, SOLE.mid_stance_percentile, method="lower")
    return np.isfinite(turning) & (turning <= limit)


@dataclass(frozen=True, eq=False)
class Stance:
    """How a foot meets the floor. `loaded` flags the frames of mid-stance.

    `flattest` flags those of the static trial if the person `stands` with that heel down, and else the
    `loaded` ones. In them the toe marker sees the `heel` marker `rise_m` higher and at the `pitch` (rad), and
    the malleolus at `ankle_pitch`. The foot `strikes` if it lands on its heel and then rests on it. It
    `rises` if it does not, and its heel is higher in mid-stance than when standing.
    """

    heel: str
    loaded: Array
    flattest: Array
    stands: bool
    pitch: float
    ankle_pitch: float
    rise_m: float
    steps: bool
    strikes: bool
    rises: bool


def stance_of(frames: Frames, heel_name: str, toe_name: str, ankle_name: str, points: Array) -> Stance:
    """Describe the foot whose markers are `points` (frames, markers, 3)."""
    standing, toe = frames.standing, frames.markers[toe_name]
    loaded = _mid_stance(frames, heel_name, toe_name)
    heel = lowest_at_heel(frames.markers[heel_name], toe, points)
    pitch = np.arcsin(unit(heel - toe)[:, 1])
    moving = np.isfinite(pitch) & ~standing
    stands, steps, strikes, rises = bool(standing.any()), False, False, False
    if len(resting := pitch[moving & loaded]):
        landing = moving & (heel[:, 1] <= np.percentile(heel[moving, 1], 5))
        steps = bool(np.ptp(np.percentile(pitch[moving], [2, 98])) > SOLE.stepping_rad)
        strikes = bool(
            np.median(resting) - np.percentile(pitch[landing], 25) > SOLE.heel_strike_rad
            and np.ptp(np.percentile(resting, [10, 90])) < SOLE.rest_rad
        )
        # Some children stand on their toes, and yet put the heel down under load.
        heel_sinks = typical(heel[loaded, 1]) < typical(heel[standing, 1])
        change = np.median(resting) - typical(pitch[standing])
        stands &= not (heel_sinks and change < -SOLE.same_posture_rad)
        rises = bool(change > SOLE.early_rise_rad and not strikes)
    flattest = standing if stands else loaded
    measures = pitch, np.arcsin(unit(frames.markers[ankle_name] - toe)[:, 1]), (heel - toe)[:, 1]
    pitch_rad, ankle_rad, rise_m = (float(typical(values, flattest)) for values in measures)
    return Stance(heel_name, loaded, flattest, stands, pitch_rad, ankle_rad, rise_m, steps, strikes, rises)


def heel_lifts(feet: Sequence[Stance], notes: list[str], doubts: list[str]) -> list[float]:
    """Return by how much (rad) the right and the left sole are pitched off the floor when flattest.

    The flatter foot's markers are expected to be level. The other's are expected to sit as those do, since
    the same hands placed them. In a static trial people are asked to stand flat, so there the flatter foot
    is believed, unless its heel marker is too high for that.
    """
    lifts, expected, expected_ankle = [0.0, 0.0], 0.0, np.nan
    for rank, index in enumerate(np.argsort([foot.pitch for foot in feet])):
        foot = feet[index]
        excess = foot.pitch - expected
        lift = float(np.nan_to_num(excess * np.interp(excess, SOLE.believed_rad, [0, 1])))
        misplaced = foot.rise_m < (SOLE.highest_marker_m if foot.stands else SOLE.misplaced_m)
        if misplaced and foot.ankle_pitch - expected_ankle < SOLE.ankle_share * excess:
            lift = 0.0
        if foot.rise_m < SOLE.highest_marker_m and (foot.strikes or (foot.stands and not rank)):
            if lift == excess > 0 and foot.steps and not foot.strikes:
                doubts.append(
                    f"{foot.heel} is {100 * foot.rise_m:.0f} cm above the toe marker, and that foot never "
                    "lands on its heel. It is taken to stand flat. If it does not, set <foot_flat> to false."
                )
            lift = 0.0
        if lift > np.radians(1):
            notes.append(
                f"{foot.heel} stays off the ground, by {np.degrees(lift):.0f}°, so that ankle's zero "
                "comes from the foot's markers."
            )
        lifts[index], expected, expected_ankle = lift, foot.pitch - lift, foot.ankle_pitch - lift
    return lifts
