"""Every number that tunes how a prediction is put on a model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModellingParameters:
    """A name ends in its unit; one with no unit is a share or a weight. `_legs` is in leg lengths."""

    # The body
    leg_per_height: float = 0.48
    """From hip to ankle centre: the mean of 59 people's scaled models in five labs, with an SD of 0.014."""
    heel_legs: float = -0.064
    """How far the back of the sole lies ahead of the ankle. This and the next four are our own model's."""
    ball_legs: float = 0.157
    tip_legs: float = 0.235
    sole_legs: float = 0.081
    """How far the sole lies below the ankle."""
    half_width_legs: float = 0.05

    # The pose
    rate_hz: float = 50.0
    """The rate at which poses and the path are solved: that of the network's output."""
    lowpass_hz: float = 8.0
    """Angles are differentiated twice, so they are smoothed. Walking has next to nothing above this."""
    twist_weight: float = 0.3
    """Of a segment's turn about its long axis, or a foot's about the vertical, against its other turns. A
    model with fewer freedoms than ours gives way there, where sensors and skin are least sure."""
    stride_s: float = 1.1
    """The window that tells the person's course and posture from the swing of the pelvis."""
    back_bends_rad: tuple[float, float] = (-0.44, 0.26)
    """How far an inferred trunk bends forwards, and backwards or sideways, to stay upright on the pelvis."""
    most_lean_rad: float = 0.9
    """How much further it leans forwards to keep the body over the feet."""

    # The path: the error of each thing that tells of it
    slip_m_s: float = 0.1
    """Of a standing foot's speed, as the angles give it."""
    height_m: float = 0.012
    """Of a standing foot's height."""
    network_m_s2: tuple[float, float, float] = (0.3, 0.6, 0.3)
    """Of the body's acceleration, as the network's forces give it."""
    steady_m_s2: float = 3.0
    """Of taking it to be zero."""
    flight_m_s2: float = 0.1
    """Of taking it to be gravity's, with both feet in the air."""
    roll_m: float = 0.004
    """Heel and ball share the contact while their heights differ by about this."""
    least_step_m: float = 0.09
    """A foot that lands less far above or below the last is on the same floor. Stairs rise by twice this."""
    longest_flight_s: float = 0.8

    # The loads
    fade_s: float = 0.2
    """Over this time the network's forces take over from those of the motion alone."""
    pivot_legs: float = 1.5
    """Two feet push against each other so that their forces aim at a point this high."""
    seated_thigh_rad: float = 0.9
    """A person on a chair has both thighs further than this from the vertical."""
    seated_behind_legs: float = 0.33
    """And the hips further than this behind the ankles, or else at rest."""
    resting_s: float = 1.0
    seat_m: float = 0.04
    """The hips rest, or are still on the seat, while their height stays within this."""
    off_balance_m: float = 0.08
    """How far the mass centre of a person who does not step may seem to be beyond the soles."""
    most_slip_m_s: float = 0.5
    """Feet that are said to stand and move faster than this for a stride are not on a floor."""
    least_loads_s: float = 0.3
    """The shortest stretch that is given loads."""


MODELLING = ModellingParameters()
