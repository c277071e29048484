"""Every number that tunes the `fusion` estimator. Those of its physics are in `inertial/parameters.py`."""

import math
from dataclasses import dataclass

MEAN_ERROR_TO_SD = math.sqrt(math.pi / 2)  # the networks give their expected absolute errors


@dataclass(frozen=True)
class FusionParameters:
    """A name ends in its unit; one with no unit is a share or a count. Frames are at `INPUT_RATE_HZ`."""

    # Inputs. Changing one of these changes `FEATURES_VERSION`.
    input_smoothing_s: float = 0.022
    """Real sensors ring at each impact and computed ones do not, so all but angles are smoothed to about 6
    Hz."""

    travel_s: float = 1.0
    """SD of the window over which a sensor's velocity is the body's travel: about a stride."""
    ample_planted: float = 0.06
    """Share of that window in which a foot must be planted for the travel to count in full."""

    # Windows
    calibration_frames: int = 500
    """Length of the windows that the mounting is found in: that of the longest training clips."""
    calibration_overlap_frames: int = 300
    """Their overlap, so that a short recording still gives several."""
    most_calibration_windows: int = 48
    """Windows of one recording share most of their error, so more would only cost time."""
    most_landmark_windows: int = 12
    """The same of those in which the landmarks are fitted, which costs more."""
    piece_frames: tuple[int, int] = (1000, 200)
    """Length and overlap of the pieces that are fitted and corrected: enough strides to find the constants
    in.
    """
    window_frames: tuple[int, int] = (600, 300)
    """The same where each sensor is fused alone, and drifts sooner."""

    # Calibration and correction
    most_log_odds: float = 6.0
    """The most that the network may be sure of which way a segment faces, as it may not know the movement."""
    joint_log_odds: float = 8.0
    """What a joint that fits well says for its segments facing alike. It outweighs the network."""
    correction_smoothing_s: float = 0.016
    """Smooths away what the ringing of real sensors does to a correction."""

    # What is withheld or remarked on
    most_impossible: float = 0.25
    """A leg that is impossible for more of the time is wrongly mounted, and loses all."""
    most_uncertainty_deg: float = 12.0
    """Mean expected error of the flexions from which a frame is withheld: about three times the usual."""
    least_activity: float = 0.03
    """With less `movement` in every window, no mounting shows."""
    least_turning: float = 0.3
    """A sensor with less `movement` has little to get wrong by facing backwards, and its tilt is a guess."""
    least_rising_m_s: float = 0.04
    """SD of a thigh's vertical speed below which it rests, if it hardly turns either: half that of a heel
    raise.
    """
    resting_thigh_error_deg: float = 45.0
    """Of hip and knee flexion then, as the thigh may be anywhere from upright to level."""
    least_log_odds: float = 0.7
    """Forwards counts as told from backwards at odds of two to one."""
    around_impossible_s: float = 0.25
    """The frames that lead to an impossible pose are wrong too."""
    least_measured: float = 0.33
    """A zero is from the movement if the landmarks have this weight on both sides of its joint.

    There are five guesses, and one more of them starts from the landmarks.
    """
    longest_stride_s: float = 3.0
    """Longer spans between strikes hold a halt, and set no factor on the forces."""
    force_factors: tuple[float, float] = (0.8, 1.4)
    """Limits of the factor that makes the feet bear the body's weight. Beyond them, the stride has been
    mistaken."""

    # Streams
    warm_up_s: float = 2.0
    """Signal needed for a first mounting: about two strides."""
    stream_window_s: float = 3.0
    """The past that each estimate is made from. Longer ones cost more time than they gain."""
    stream_calibration_s: float = 5.0
    """The past that the mounting is looked for in, as in `predict`."""
    stream_calibrate_every_s: tuple[float, float] = (1.0, 5.0)
    """How often, at first and once it is well known. It takes several times as long as an estimate."""
    stream_calibration_windows: int = 30
    """The liveliest windows that are kept, so that memory and time stay flat."""
    stream_constants: int = 9
    """The fit's constants are the median of so many calibrations, which follows a drifting bias."""

    # Training
    crop_frames: int = 120
    """Frames, at `RATE_HZ`, of each of the corrector's examples: two strides."""
    all_sensors_share: float = 0.5
    """Share of the examples with all four sensors. The others teach the subsets."""
    askew_deg: tuple[tuple[float, ...], ...] = ((2.5, 5, 5), (3, 6, 3), (2.5, 6, 3), (5, 6, 4))
    """SD of the error in each mounting of the corrector's examples: about what the calibrator leaves."""
    short_frames: int = 140
    """Length of a single repetition of an exercise,"""
    short_share: float = 0.12
    """and the share of the calibrator's examples that are cut to it."""
    rare_deg: tuple[float, ...] = (15, 10, 8, 15)
    """From how far a segment's posture is clinically unusual: pelvis and foot in pitch, the others in roll,
    """
    rare_odds: float = 12.0
    """and how much more often each such segment makes the calibrator meet a leg, at a `posture_share` of 1.
    """
    feature_noise: float = 0.15
    """SD of the noise on the calibrator's features, which are of about 1, against learning legs by heart."""
    housing_noise_rad: float = 0.015
    """The same for the attitude of a sensor's housing."""
    round_steps: int = 3000
    """Steps on one draw of clips, which bounds the memory."""
    legs_per_step: int = 2
    """Synthetic legs drawn for each step, so that each is seen about a dozen times."""
    recorded_repeats: int = 4
    """With no synthetic legs, each recorded one is fitted so often, with other sensors and errors of
    mounting.
    """
    most_calibration_legs: int = 48_000
    """The most that the calibrator learns from, which bounds its time."""
    calibrator_units: int = 128
    """The width of its networks, except beside a `fusion` corrector: then twice that one's."""
    aligners: int = 3
    """Networks that find the alignment, whose answers are averaged."""
    calibrator_batch: int = 128
    """Examples in each of their steps."""
    calibrator_learning_rate: float = 0.003
    """Their highest learning rate."""
    calibrator_weight_decay: float = 0.5
    """Strong, since there are many features and few real mountings."""
    beta_2: float = 0.99
    """How slowly Adam forgets. A round is too short for the usual 0.999."""
    most_gradient: float = 1.0
    """Gradients are clipped to this norm, against the odd wild clip."""


@dataclass(frozen=True)
class OrdinaryParameters:
    """Of `ordinary.py`. A trait is an angle's mean over a stride, or the logarithm of a flexion's swing."""

    stride_s: tuple[float, float] = (0.8, 2.2)
    """Shorter strides are running, and longer ones hold a halt."""
    fewest_strides: int = 8
    """With fewer, the training subjects' ordinary walk is not known."""
    mean_sd_deg: float = 2.5
    """How healthy legs' mean angles differ, as Geneva's labels do,"""
    swing_sd: float = 0.12
    """and their swing."""
    prior_legs: int = 6
    """Those two count as so many legs beside the training subjects', who may be too few to tell."""
    least_pace_sd_hz: float = 0.03
    """Where the strides a second vary less, how the traits follow the pace is mostly left out."""
    unusual_mean_deg: float = 10.0
    """SD of what a disorder adds to a mean angle, as in the deviations that are synthesised,"""
    unusual_swing: float = 0.45
    """and to a swing."""
    odd_trait_share: float = 0.15
    """Share of the traits that are unusual where any may be: a disorder shows in about two of twelve."""
    windows: int = 4
    """Windows that the strides are taken from. They share the mounting's error, so more add little."""


FUSION, ORDINARY = FusionParameters(), OrdinaryParameters()
