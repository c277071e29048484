"""Every number that tunes the inertial physics and its checks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InertialParameters:
    """A name ends in its unit; one with no unit is a share or a count.

    Those up to the checks shape what networks are trained on, so changing one changes `FEATURES_VERSION`.
    """

    # Resampling
    least_s: float = 1.0
    """The shortest stretch that is estimated: a step, over which the mean specific force is near to
    gravity."""
    least_reduced_s: float = 3.0
    """The same while a sensor is out. For less, the others alone are not worth starting afresh with."""
    most_gap_s: float = 0.15
    """The longest dropout that is bridged. A longer one can hide much of a swing."""
    rest_s: float = 1.0
    """Blocks of this length are searched for rest, in which a gyroscope reads its bias."""
    rest_rad_s: float = 0.015
    """The most SD of a resting gyroscope: above its noise, below a person's fidgeting."""
    most_bias_rad_s: float = 0.1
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

    # Stride length from a foot's sensor
    least_integrated_hz: float = 55.0
    """Slower sensors alias the impact, which spoils the integral."""
    most_flat_rad_s: float = 0.6
    """A foot that never turns slower than this has not come to rest."""
    least_stance_s: float = 0.4
    """A shorter stance is a runner's, whose foot does not rest."""
    flat_within_s: float = 1.0
    """The rest is looked for this long after the strike, so that standing does not lengthen the integral."""
    most_integrated_s: float = 2.5
    """Drift grows with the square of the time, so longer strides are left to the network."""
    least_speed_m_s: float = 0.2
    """Slower steps are on the spot, and no gait."""
    most_length_factor: float = 2.5
    """If integral and network differ by more, the stride has been mistaken."""

    # Checks: units and clipping
    unit_block_s: float = 1.5
    """Units are judged in blocks of over a stride."""
    plausible_g: tuple[float, ...] = (0.45, 7.0)
    """What a worn accelerometer can average. Each mistaken unit lies outside."""
    moving_g: float = 0.1
    """SD of the acceleration from which a block shows the gyroscope's unit."""
    plausible_rad_s_per_g: tuple[float, ...] = (0.25, 30.0)
    """Walking and running give 1.5 to 6 rad/s for each g of varying acceleration; a mistaken unit is 57 times
    off."""
    garbled_rad_s: float = 100.0
    """Beyond the range of any worn gyroscope, so such a sample is dropped."""
    garbled_m_s2: float = 4000.0
    """The same for an accelerometer."""
    least_covered: float = 0.7
    """A sensor whose dropouts would leave its leg less of the recording is done without."""
    most_clipped_deg: float = 8.0
    """The turn that a clipped gyroscope may lose. More would be twice an estimate's own error."""
    most_clipped_acc: float = 0.2
    """Share of clipped accelerations that tilts the vertical. The peak of an impact is less."""
    around_clipping_s: float = 1.0
    """How far to either side such clipping spoils the angles."""
    most_clipped: float = 0.02
    """Share of clipped samples that a network on raw signals bears. It has seen none in training."""
    clipping_window_s: float = 1.2
    """That share is taken over about a stride."""
    most_spoilt: float = 0.1
    """More clipping pulls a joint apart as a swap does, so such a sensor is not checked for one."""

    # Checks: sensors that are not where their names say
    swap_window_s: float = 5.0
    """Length of the windows in which swaps are tried: several strides."""
    swap_least_window_s: float = 2.0
    """The same in a short recording."""
    swap_windows: int = 3
    """Their number. The median of three ignores one odd window."""
    swap_least_rad_s: float = 0.25
    """In slower movement, any two sensors fit a joint."""
    swap_noise_m_s: float = 0.15
    """Misfit that soft tissue gives a sound joint. Gains below it count for little."""
    swap_least_gain: float = 0.45
    """How far an exchange must lower the sum of the misfits' logarithms to be named."""
    apart_share: float = 0.55
    """A joint comes apart if its misfit is over this share of its own speed,"""
    apart_m_s: float = 0.2
    """and over this, which soft tissue does not reach,"""
    apart_certainty: float = 0.22
    """and if the opposite heading fits hardly worse."""
    idle_s: float = 2.0
    """Length of the blocks in which a sensor may be found to have come off."""
    idle_rad_s: float = 0.03
    """SD of the angular velocity under which it lies still,"""
    lively_rad_s: float = 0.5
    """and over which its neighbour clearly moves."""
    idle_misfit_m_s: float = 0.12
    """Misfit from which their joint moves too, as the ankle of a squat does not."""


INERTIAL = InertialParameters()
