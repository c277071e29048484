"""Every number that finds repetitions and tells their kinds apart."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RepetitionParameters:
    """A name ends in its unit; one with no unit is a share or a count. A bend is as for activities."""

    # All kinds
    reversal: float = 0.6
    """A movement has turned back once it has undone this share of the least repetition of its kind."""
    resting: float = 0.1
    """It starts and ends where its speed passes this share of its peak."""
    least_return: float = 0.5
    """Share of the way out that a repetition comes back."""
    longest_s: float = 12.0
    """A longer one is a posture that is held."""

    # Squats, lunges and rises
    least_bend_deg: float = 15.0
    """A quarter squat. Shifting one's weight and stooping bend the straighter leg by under 10°."""
    least_rise_m: float = 0.12
    """Of a lone pelvis: from a high stool. A step of a walk or a heel raise lifts it by under 0.1 m."""
    still_m: float = 0.02
    """Hips that rest on a seat stay within this, as the trunk rolls them."""
    lowest_seat_deg: float = 67.0
    """The bend on a sofa, with the hips below the knees. In a deeper squat the pelvis tips back by itself."""
    rocking_deg: float = 8.0
    """On a seat the pelvis tips back, and forwards again to get up. In a squat it stays tipped forwards."""
    shank_rocking_deg: float = 4.0
    """The shanks do likewise, but less, whereas in a squat they lean the most at its bottom."""
    seated_s: float = 0.7
    """Where the pelvis' tilt is not known, hips that are still for so long are on a seat."""
    held_s: float = 4.0
    """They are after so long whatever the pelvis does, unless it is tipped far forwards throughout."""
    leaning_deg: float = 15.0
    """That far from how it stands."""
    same_depth: float = 0.35
    """Dips whose depths differ by a smaller share may be onto the same seat."""
    lunge_deg: float = 30.0
    """Between the thighs, or the knees. They are alike in a squat, however lopsided."""
    lunge_stance: float = 0.65
    """Between the ankles, in lengths of the leg. A leg that hangs in a one-legged squat is nearer."""

    # Jumps
    least_flight_s: float = 0.16
    """A hop of 3 cm."""
    longest_flight_s: float = 1.0
    """One of 1.2 m, which nobody reaches."""
    flying: float = 0.7
    """Share of a foot's time in the air in which the other is too. In running it is under 0.5."""
    falling: tuple[float, float] = (0.7, 0.4)
    """The least share of a free fall's arc, if one leg is seen and if both are."""
    most_lone_m_s: float = 1.5
    """A lone foot that gets along faster in the air is swinging in a stride."""
    drop_m: float = 0.12
    """A flight that ends so much lower is a drop, and is one repetition with a jump that follows at once."""
    rebound_s: float = 1.2
    """That is, within so long."""
    settled_m_s: float = 0.15
    """A jump lasts while the body rises or sinks faster, but no longer than `rebound_s` beyond its flight."""

    # Steps and heel raises
    least_step_m: float = 0.08
    """The lowest exercise step is 0.1 m high."""
    following: float = 0.6
    """Share of the foot's rise that the body follows. Otherwise the foot is only put up."""
    following_s: float = 2.0
    """The time that it has for that, and the most between stepping up and down again."""
    knee_lift_deg: float = 40.0
    """Of the thigh and the knee in a step on the spot or over a hurdle; more than in any walk."""
    least_heel_deg: float = 14.0
    """Of the foot: about 4 cm at the heel, or a third of a full raise."""
    least_heel_m: float = 0.035
    """Of the ankle, without a sensor on the foot."""
    quiet_shank: float = 0.45
    """The shank turns less than this share of what the foot does. It turns as much when a knee gives way."""

    # Other movements
    least_other_deg: float = 30.0
    """Of a thigh or a shank. Fidgeting is smaller."""
    least_lean_deg: float = 12.0
    """Of shanks over standing feet, where no thigh has a sensor to tell a squat from a rise."""
    least_series: int = 3
    """A movement of no known kind counts only if it is repeated."""
    longest_rest_s: float = 5.0
    """That is, again within so long."""


REPETITION = RepetitionParameters()
