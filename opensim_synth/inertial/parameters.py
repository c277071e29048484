"""Every number that tunes the inertial physics. Those of its checks are in `checks/parameters.py`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InertialParameters:
    """A name ends in its unit; one with no unit is a share or a count.

    Most shape what networks are trained on, so changing one changes `FEATURES_VERSION`.
    """

    # Resampling
    least_s: float = 1.0
    """The shortest stretch that is estimated: a step, over which the mean specific force is near to
    gravity."""
    least_reduced_s: float = 3.0
    """The same while a sensor is out. For less, the others alone are not worth starting afresh with."""
    most_gap_s: float = 0.15
    """The longest dropout that is bridged. A longer one can hide much of a swing."""
    ample_rate_hz: float = 60.0
    """From this rate on, a sensor follows an impact. The networks are told how far below it one is."""
    rest_s: float = 1.0
    """Blocks of this length are searched for rest, in which a gyroscope reads its bias."""
    rest_rad_s: float = 0.015
    """The most SD of a resting gyroscope: above its noise, below a person's fidgeting."""
    most_bias_rad_s: float = 0.12
    """A larger steady reading is a slow turn, and no bias."""

    # Orientation
    gravity_cutoff_hz: float = 0.15
    """Slower changes of the specific force are the gyroscope's drift, and faster ones movement. Strides lie
    well above it."""
    gravity_knot_s: float = 0.2
    """Spacing of the knots of that smoothing spline: far closer than its cutoff needs."""
    heading_s: float = 1.5
    """SD of the window over which neighbouring segments face the same way on average: over a stride."""

    # Joints
    joint_heights_m: tuple[tuple[float, ...], ...] = ((-0.07, 0.22), (-0.2, 0.2), (-0.2, 0.0))
    """Usual height of hip, knee and ankle above the upper and the lower sensor, for sensors in mid-
    segment."""
    joint_sd_m: float = 0.1
    """SD of a joint's centre about that place, as straps sit anywhere along a segment."""
    joint_noise_m_s: float = 0.02
    """Error of a joint's velocity, as a mean over a window. It weighs the data against that prior."""
    joint_drift_s: float = 0.5
    """SD of the window whose trend is taken out of those velocities, since integration drifts."""

    # Gait
    least_speed_m_s: float = 0.2
    """Slower steps are on the spot, and no gait."""


INERTIAL = InertialParameters()


@dataclass(frozen=True)
class BodyParameters:
    """The linked body. Where there are four values, they are for pelvis, thigh, shank and foot."""

    # Sensors, as SDs
    gyro_noise: tuple[float, ...] = (0.006, 0.02)
    """Of each sample: in rad/s, and as a share of the angular velocity, for the errors of scale and axes."""
    acc_noise: tuple[float, ...] = (0.1, 0.03)
    """Of each sample: in m/s², and as a share of its distance from 1 g."""
    aliased: float = 0.15
    """Share of a signal's second difference that is lost between recorded samples. So a slow sensor's error
    is put where it arises, at the impact."""
    acc_bias_m_s2: tuple[float, ...] = (0.02, 0.2, 0.02)
    """Along the segment's axes. Across it, a bias cannot be told from a tilt, which the mounting has taken up
    already."""
    gyro_bias_rad_s: float = 0.02
    """What is left of the bias after the checks."""
    lag_s: float = 0.01
    """The same of the lag: sensors' filters differ by about this."""
    gain: float = 0.003
    """The same of the gyroscope's scale. It is tight, as a looser one takes up soft tissue."""

    # The body, as SDs
    joint_sd_m_s: float = 0.04
    """How far a joint's two sides disagree on its velocity,"""
    joint_sd_m: float = 0.01
    """and more by this times their angular velocities, for soft tissue."""
    ringing: tuple[float, ...] = (0.5, 0.1)
    """Weight of what differs between the frames of one interval, at a joint and at the floor."""
    points_m: tuple[tuple[float, ...], ...] = (
        (0.12, -0.08, 0.085, 0.12, -0.08, -0.085),
        (0, 0.22, 0, 0, -0.19, 0),
        (0, 0.2, 0, 0, -0.2, 0),
        (-0.06, 0.01, 0, 0.03, -0.05, 0),
    )
    """Where each sensor's two points are expected, in its segment's axes: a sensor in the middle of an
    adult's segment."""
    height_m: float = 1.66
    """That adult's height: thigh and shank are 0.245 and 0.24 of it (Winter 2009)."""
    points_sd_m: tuple[tuple[float, ...], ...] = (
        (0.08, 0.05, 0.05),
        (0.06, 0.08, 0.06),
        (0.05, 0.1, 0.05),
        (0.05, 0.03, 0.03),
    )
    """Along those axes. Straps sit anywhere along a segment, and anywhere round it."""
    length_sd_m: tuple[float, ...] = (0.02, 0.04, 0.02)
    """Of the vector between the two, which is the segment itself."""
    known_length_sd_m: float = 0.012
    """Of the length of a thigh or a shank among people of one height."""
    facing_sd_deg: tuple[float, ...] = (30, 6, 15, 100)
    """Of the heading across hip, knee and ankle, and between any other two. Only this holds headings in
    stillness."""
    speed_sd_m_s: float = 3.0
    """Of a sensor's velocity about its mean. Only this holds the vertical where no foot is planted."""

    waist_m: tuple[tuple[float, ...], ...] = ((0.06, 0.05, 0), (0, -0.28, 0))
    """Where the trunk bends, seen from a sensor on the sacrum and from one on the chest or the upper back,"""
    waist_sd_m: float = 0.1
    """and the SD of that."""
    waist_strain: float = 2.0
    """A spine bends all along, so it may fit this many times worse than a hip."""
    least_waist_certainty: float = 0.15
    """How much better it must fit than with the torso facing backwards, from 0 to 1."""
    upright_deg: float = 30.0
    """While pelvis and thighs lean by less, a person is taken to hold the trunk upright on average."""

    # A planted foot
    steady_frames: int = 5
    """Frames ahead over which its velocity must be steady. Looking ahead leaves out the slow rise of the
    heel."""
    steadiest_frames: int = 12
    """It is compared with the steadiest moment this far to either side: a stride in all."""
    steady_factor: float = 1.5
    """How much less steady than that it may be."""
    most_unsteady_m_s: float = 0.25
    """And the most in any case, which a runner's ankle or a pedal exceeds."""
    rolling_m: tuple[float, ...] = (0.05, 0.0)
    """A foot and a shank count as less steady by this times their angular velocity. A shank turns over a
    planted foot."""
    planted_sd_m_s: float = 0.02
    """SD of a planted point's velocity,"""
    unsteady: float = 0.5
    """and more by this share of how unsteady it is."""
    outlier_sds: float = 3.0
    """Beyond so many SDs it counts for less and less (Cauchy), being mid-swing."""
    first_sd_m_s: float = 0.1
    """Added in the first step, before the floor's own velocity is known."""
    least_planted_weight: float = 4.0
    """One over the SD (s/m) from which a point is reported as planted."""

    # Solving
    first_heading_s: float = 1.5
    """SD of the window over which segments are first turned to face alike."""
    steps: tuple[bool, ...] = (True, True, True)
    """Gauss–Newton steps from the usual constants, and whether those may change in each. More change
    nothing."""
    sample_steps: tuple[int, ...] = (3, 8)
    """Their number on a recording's sample: with feet, and with an ankle that only the floor shows."""
    piece_steps: tuple[bool, ...] = (False, True)
    """The steps of each piece, which starts from the sample's constants."""
    stream_steps: tuple[bool, ...] = (False,)
    """Those of each estimate of a stream."""
    most_refits: int = 3
    """How often a piece whose lags are not the sample's starts again."""

    # A stride's length
    most_length_factor: float = 2.5
    """If fit and network differ by more, the stride has been mistaken."""


BODY = BodyParameters()


@dataclass(frozen=True)
class LandmarkParameters:
    """The fit that finds the bones, before it is known how the sensors sit on them."""

    points_sd_m: tuple[tuple[float, ...], ...] = (
        (0.1, 0.08, 0.06),
        (0.2, 0.15, 0.06),
        (0.2, 0.15, 0.05),
        (0.07, 0.06, 0.03),
    )
    """Of each sensor's points. They are wide enough for a child, and for a thigh that lies level."""
    sideways_sd_m: float = 0.04
    """Of one end of thigh or shank beside the other, which a hinge leaves open."""
    facing: float = 0.15
    """Share of the usual weight that turns segments to face alike, as their axes are still rough."""
    smoothing_s: float = 0.03
    """Takes the ringing of an impact out of a joint's turning."""
    least_rad_s: float = 0.2
    """Slower turning shows no axis and no centre."""
    most_rocking_rad_s: float = 2.5
    """Faster turning counts for no more, as by then the foot is rolling off its toes."""
    rockers_m: tuple[tuple[float, float], ...] = ((0.06, -0.07), (-0.13, -0.07))
    """Where the search for the ball and the heel starts, ahead of and above a sensor on the instep."""
    rocker_widths_m: tuple[float, ...] = (0.1, 0.07, 0.05, 0.035, 0.025, 0.025, 0.025)
    """The SD of its window in each step: from a foot's length down to the error of a centre."""
    ball_below_deg: float = 28.0
    """Seen from the ankle, the ball lies this far below the sole's direction, as on our model."""


LANDMARKS = LandmarkParameters()


@dataclass(frozen=True)
class ZeroParameters:
    """Poses, and mountings that come from elsewhere. An error is an expected absolute one."""

    # A still pose
    least_pose_s: float = 0.2
    """Enough samples for the mean acceleration to be gravity."""
    tremor_s: float = 0.25
    """Signals are averaged over this long first, since a tremor does not move the pose."""
    most_pose_rad_s: float = 0.25
    """Above a patient's sway, below a shift of weight."""
    least_still: float = 0.65
    """Share of a pose that must be still in one piece. The rest may be getting into it."""
    most_pose_drift_deg: float = 4.0
    """How far a segment may lean from its mean within that piece."""
    stated_error_deg: float = 2.0
    """Of an angle that was measured in the pose, as with a goniometer."""
    neutral_error_deg: tuple[float, ...] = (7, 3, 8, 3.5, 3, 6, 3.5, 3, 6)
    """Of each angle that is taken as neutral. People stand with the pelvis tilted and the toes turned out."""
    trunk_error_deg: tuple[float, ...] = (8, 3, 4)
    """The same of the lumbar angles, or of a trunk that is taken to be upright."""
    standing_deg: tuple[float, float] = (1.5, 2.5)
    """Mean and error of how far a person who stands has the hips ahead of the ankles."""
    most_standing_deg: float = 25.0
    """With the legs further from upright, a pose is no standing one."""

    # Mountings
    anatomical_error_deg: float = 2.0
    """Two examiners put an angle's zero about this far apart (McGinley et al.

    2009), which no sensor shows. The angles of a pose settle whose is meant.
    """
    named_error_deg: tuple[tuple[float, ...], ...] = ((3, 4, 8), (3, 7, 3), (3, 8, 3), (8, 8, 8))
    """Of a sensor whose axes the user names, about each axis of pelvis, thigh, shank and foot."""
    contradiction: float = 5.0
    """Two mountings contradict each other if so many times their error apart, which is four SDs,"""
    least_contradiction_deg: float = 20.0
    """and at least so far: soft tissue and a brace can make up less."""
    reliable_deg: float = 7.0
    """A mounting with more error is partly a guess, and can be off by far more,"""
    gross_deg: float = 110.0
    """so that only this much contradicts it, as of a sensor that is upside down."""
    most_error_deg: tuple[float, ...] = (15, 10, 15)
    """With more, the zero of hip, knee or ankle flexion counts as unknown.

    Thigh and shank can be measured, so a knee that is this unsure was not; pelvis and foot are assumed to
    about 7° at best.
    """


ZEROS = ZeroParameters()


@dataclass(frozen=True)
class PedallingParameters:
    """What tells a pedal's circle from any step."""

    window_s: float = 2.4
    """A whole turn of the crank at 25 a minute."""
    jolt_s: float = 0.04
    """SD of the smoothing that takes out the road, and leaves 120 turns a minute."""
    least_roundness: float = 0.8
    """Area swept, over that of a circle. An ellipse half as wide as it is high has this much."""
    least_upright: float = 0.58
    """Vertical part of the speed: 0.71 on a circle, and about 0.4 for a foot on stairs or in a run."""
    radius_m: tuple[float, float] = (0.07, 0.3)
    """Around the cranks of children's bicycles and of adults', which are 0.1 to 0.18 m long."""
    least_m_s: float = 0.25
    """A short crank at 25 turns a minute."""
    least_rad_s: float = 0.15
    """A sensor that turns less on average is at rest, and is not looked at."""
    below_m: tuple[float, ...] = (0.0, 0.25)
    """Where the ankle is sought below a sensor, which may sit anywhere on the foot or the shank."""
    stepping_rad_s: float = 0.6
    """Mean angular velocity of a shank or a foot in a slow walk."""
    least_steps_s: float = 4.5
    """So much of that shows a mounting: about four strides."""


PEDALLING = PedallingParameters()
