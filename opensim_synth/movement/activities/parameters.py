"""Every number that tells activities and the phases of gait apart."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ActivityParameters:
    """A name ends in its unit; one with no unit is a share or a count.

    A leg's `bend` is the angle at which a straight leg would have to lean to be as short.
    """

    # The body
    shank_m: float = 0.41
    """From knee to ankle. Only like poses are compared, so that a child's shorter one costs little."""
    leg_m: float = 0.85
    """From hip to ankle, for the speed of rising where there is no path."""
    most_gap_s: float = 0.3
    """Nothing is known of a longer time between samples."""
    drift_s: float = 6.0
    drift_m_s: float = 0.05
    """A lone pelvis' vertical speed drifts slowly: its median over that time, and so much, are ignored."""

    # Feet
    rest_s: float = 0.8
    """A foot's place is that of its stillest moment, within so long of leaving or reaching the ground."""
    moving_m_s: float = 0.4
    moving_share: float = 0.25
    """Without the network's contact, an ankle swings above that speed and this share of its nearby peak."""
    planted_m_s: float = 0.8
    running_m_s: float = 1.9
    """If a foot never gets slower than the first, or the person is faster than the second, the fit has not
    found the floor, and the path is not used."""
    least_swing_s: float = 0.12
    """Shorter losses or gains of contact are flickers."""

    # Gait
    least_stride_m: float = 0.08
    """A foot that gets less far only shifts. The shortest shuffles are about twice as long."""
    least_m_s: float = 0.06
    """Slower steps are on the spot. A shuffle gets along at 0.1 to 0.2 m/s."""
    longest_stride_s: float = 3.5
    """Slower steps are single ones."""
    longest_pause_s: float = 1.0
    """Strides with less between them are one walk."""
    turning_deg: float = 10.0
    """Strides that both turn so far the same way follow each other, wherever the foot goes."""
    most_bend_deg: float = 48.0
    """Nobody walks lower: a severe crouch has 40°, and a lunge or a seat 50° and more."""
    running_swing: float = 0.54
    """Share of a stride in the air. Above a half there is flight; walking has 0.4."""
    running_stride_s: float = 1.0
    """Even a jog has shorter strides, whereas a paretic leg can swing long in a slow one."""
    sideways_deg: tuple[float, float] = (65.0, 115.0)
    """Between these from where the foot points, a stride goes sideways. Toes turn out by up to 50°."""
    least_riser_m: float = 0.09
    """Below the lowest stairs, and above the few centimetres that a level stride drifts."""
    least_slope: float = 0.21
    """Rise over run. Ramps and treadmills stay under 0.2, and stairs have 0.3 to 0.8."""
    treads_m: float = 1.15
    """Two deep treads. A longer stride skips steps, and must then be twice as steep."""
    most_risers_m: float = 0.85
    """Four high risers. More is the drift of a slow sensor."""
    stairs_m_s: float = 1.25
    """The most speed over the ground: four treads a second."""
    least_flight_m: float = 0.3
    """Two steps. One is a kerb."""

    # Without a network that knows contact
    running_force: float = 1.6
    """Body weights. The peak is 1.2 in walking and over 2 in running."""
    fast_stride_s: float = 0.8
    """Without forces, shorter strides are a run. An adult walks at 0.9 s or more."""

    # Postures
    seated_deg: float = 38.0
    """Thighs from the vertical: 80° on a chair, 50° on a high stool, and up to 30° in crouched standing."""
    perched_deg: float = 26.0
    behind: float = 0.13
    """Thighs between this and that are on a seat too, if the hips are so many leg lengths behind the ankles
    and the trunk does not lean to make up for it. Nobody can stand so."""
    stooped_deg: float = 25.0
    """A pelvis that is tipped further forwards does make up for it."""
    upright_deg: float = 32.0
    """The most bend in standing."""
    lying_deg: float = 60.0
    """The pelvis from the vertical. A slouch reaches 45°."""
    level_deg: float = 60.0
    """Shanks further from the vertical are up on a bed or a sofa."""
    least_posture_s: float = 1.0
    """A posture is held, not passed through."""
    longest_break_s: float = 3.0
    """Repetitions with less between them are one exercise."""

    # Phases
    turn_deg: float = 20.0
    """A stride that turns more is in a turn. Straight ones stay within 10°."""
    usual_s: float = 20.0
    """A stride is held against the straight ones of its activity within so long either way."""
    most_deviation: float = 0.25
    """Of a steady stride's length or duration from the usual: over twice the SD of very unsteady gait."""
    least_steady_m: float = 0.35
    """Shorter strides hardly take one foot past the other, as in freezing."""
    failing: float = 0.5
    """Share of the usual length below which a stride has broken down."""
    up_to_speed: float = 0.85
    """Share of the usual speed from which a start is over, and below which a stop has begun."""
    around_halt_s: float = 1.0
    """Strides shorten before a freeze and recover after it, so those within a stride belong to it."""


ACTIVITY = ActivityParameters()
