"""Every number that tunes the checks of a recording."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CheckParameters:
    """A name ends in its unit. Three values are for hip, knee and ankle, and four for pelvis to foot.

    The limits lie beyond what the sound recordings of eight labs reach; `check_faults` measures both sides.
    """

    # Units and clipping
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

    # Samples
    uneven_step: float = 0.5
    """Stamps may be those of arrival if steps differ from the usual one by this share,"""
    uneven_share: float = 0.03
    """in this share of the steps."""
    longest_burst_s: float = 0.6
    """A longer step is a gap, however the samples arrive."""
    burst_block_s: float = 4.0
    """Within this time, at least one sample arrives without delay."""
    held_rad_s: float = 0.1
    """Equal samples are held, and no rest, if they read or end in a jump of this angular velocity,"""
    held_m_s2: float = 0.5
    """or end in this jump of the acceleration."""
    least_held_s: float = 0.045
    """They are reported from this length on,"""
    least_held_share: float = 0.05
    """or from this share of the recording."""
    least_covered: float = 0.7
    """A sensor whose dropouts would leave its leg less of the recording is done without."""

    # Windows
    window_s: float = 4.0
    """Length of those in which joints are tried: a few strides."""
    least_window_s: float = 2.0
    """The same in a short recording,"""
    least_windows: int = 6
    """which is to give so many."""
    windows: int = 6
    """The number in a sample. Its median ignores two odd ones."""
    least_rad_s: float = 0.2
    """In slower movement, any two sensors fit a joint."""
    lively_rad_s: float = 0.5
    """From here on, a sensor clearly moves."""
    ample_rad_s: float = 1.5
    """And faster movement shows no more."""
    lively_share: float = 0.5
    """A sample's windows are at least this share as lively as the liveliest."""
    least_joint_m_s: float = 0.15
    """Misfit that soft tissue gives a sound joint. What is below it counts for little."""

    # Causes of a loose joint
    loose: tuple[float, ...] = (0.65, 0.5, 0.5)
    """The `looseness` that sound sensors stay under."""
    suspect: float = 0.7
    """From this share of it, causes are tried."""
    best_joints: float = 0.4
    """The share of the joints that tells how well the sensors sample. One sensor's fault spares them."""
    sound_looseness: float = 0.6
    """Their looseness, as a share of the suspect one, beyond which all limits widen in step,"""
    most_tolerance: float = 2.0
    """up to those of 30 Hz."""
    least_gain: float = 0.45
    """How far a cause must lower the sum of the misfits' logarithms to be named."""
    least_reflection_gain: float = 0.25
    """The same for a mirror image, which shows only in what moves sideways."""
    alike: float = 0.01
    """Causes that differ by less are named together."""
    swap_preference: float = 0.1
    """What the simpler of two causes may fit worse."""
    upside_down_m: float = 0.2
    """A joint that is this far on the wrong side of its sensors costs as much as a misfit of e times."""
    tried_gains: tuple[float, ...] = (0.125, 0.25, 0.5, 0.7, 1.4, 2.0, 4.0, 8.0)
    """The ratios of gyroscopes' ranges, and two between that bring the rest within reach of the fit."""

    # Clocks
    tried_lag_s: float = 1.0
    """The lags that are tried: about a stride, beyond which gait repeats."""
    most_lag_s: float = 0.53
    """Those that are undone. More is likelier to be the other leg's sensor,"""
    drifting_s: float = 240.0
    """but in a recording of over this length, in which drift adds up."""
    least_half_stride_s: float = 0.35
    """From here on, a lag may be that of the other leg."""
    most_drift: float = 0.003
    """The most seconds per second that are tried."""
    least_drifting_s: float = 15.0
    """Pieces that are nearer show no drift."""
    lag_cost_per_s: float = 0.2
    """What a lag of a second must gain in the logarithm of the looseness, to be preferred to a small one."""
    least_lag_gain: float = 0.35
    """What any lag must gain. Without a fault, lags gain next to nothing."""
    least_lag_s: float = 0.015
    """A lag is a fault from this much,"""
    least_lag_samples: float = 2.0
    """and so many samples."""
    stride_hz: tuple[float, ...] = (0.35, 1.3)
    """The rates of strides at which the legs are held to alternate."""

    # The fit of a sample
    piece_s: float = 8.0
    """Length of its pieces,"""
    pieces: int = 6
    """and their number."""
    loose_sd: tuple[float, ...] = (0.05, 0.03, 0.05)
    """The priors of gyroscope bias (rad/s), lag (s) and gain in it."""
    most_gain: tuple[float, ...] = (0.14, 0.14, 0.08, 0.08)
    """Logarithm of the gain that soft tissue can feign."""
    most_common_gain: float = 0.05
    """The same where all sensors share it."""
    least_tightening: float = 0.05
    """How far undoing a gain must lower the logarithm of its joints' looseness."""
    most_mended_gain: float = 10.0
    """A gain beyond this factor is no range."""
    least_bias_rad_s: float = 0.05
    """From 3°/s, a bias misleads the search for the mounting, and is undone before it."""
    most_bias_rad_s: float = 0.2
    """A bias beyond 11°/s is none, but the wrong axes."""
    most_mendings: int = 3
    """How often the sample is fitted anew."""
    settled_gain: float = 0.03
    """What is left of a gain by then is let be,"""
    settled_lag_s: float = 0.005
    """and of a lag."""

    # The mirror image
    sway_s: float = 0.08
    """SD of the window that smooths sway and stance, as a step is slow and an impact is not."""
    least_stance_s: float = 0.8
    """Single stance that it takes to tell: two steps."""
    least_sway_m_s2: float = 0.1
    """A sway this slight tells little, as half a degree of tilt makes as much. A walker's is about 0.5."""
    mirrored_sway: float = 0.4
    """The correlation from which the sway tells. In sound walking it is 0.5 to 0.9."""

    # Twins
    copied: float = 0.005
    """Gyroscopes that differ by a lesser share are one. Two real ones' noise and gains differ by more."""
    exact_looseness: float = 0.05
    """Only computed signals hold a joint better."""
    firm_looseness: float = 0.35
    """Most sound knees stay under it, and none with the foot's sensor for the shank's."""
    rigid: float = 0.2
    """Shank and foot differ less only if the ankle moves some 3°. Real walkers' differ by over 0.4."""

    # Stretches
    idle_s: float = 2.0
    """Length of the blocks in which a sensor may be found to have come off."""
    idle_rad_s: float = 0.03
    """SD of the angular velocity under which it lies still."""
    idle_misfit_m_s: float = 0.12
    """Misfit from which the joint beside it moves, as the ankle of a squat does not."""
    apart: float = 0.55
    """A joint is plainly apart with this `looseness`,"""
    apart_m_s: float = 0.2
    """and this misfit,"""
    apart_certainty: float = 0.22
    """if the opposite heading fits hardly worse."""
    least_apart_s: float = 3.0
    """It must be so for this long."""
    ringing_s: float = 0.05
    """SD of the window that takes ringing out of the fit's misfit,"""
    misfit_s: float = 0.5
    """and of the one over which the rest is judged."""
    most_misfit: tuple[float, ...] = (0.6, 0.35, 0.35)
    """The limit, as a share of the joint's own speed: twice what sound sensors reach,"""
    least_misfit_m_s: float = 0.15
    """and at least this."""
    around_misfit_s: float = 1.5
    """How far the fit carries an error to either side."""
    table_rad_s: float = 0.02
    """SD of the angular velocity of a sensor that lies on a table, with room for noise."""
    table_s: tuple[float, ...] = (2.0, 10.0)
    """How long it must do so: at an end of the recording, and within it, where it may be a rest between
    exercises."""
    lying_deg: float = 55.0
    """Tilt from which a segment is not upright."""
    on_side_deg: float = 65.0
    """Roll from which a person lies on one side."""

    # Slips
    slip_windows: int = 3
    """Windows that are compared before and after."""
    like_movement: float = 0.3
    """Logarithm of the factor by which each sensor's pace may differ between them."""
    least_slip_deg: float = 10.0
    """Less is within what a change of gait does, and costs under the estimates' own error."""
    slip_clearness: float = 2.0
    """A slip is also this many times the windows' own scatter."""
    slip_scatter_deg: float = 3.0
    """A window that is nearer to those before it was before the slip."""
    slip_margin_m: float = 0.005
    """The joints must speak against a slip by this much, as those on its axis say nothing."""


CHECKS = CheckParameters()
