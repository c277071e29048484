"""What synthetic clips are made of."""

from pydantic import Field

from opensim_synth.settings import Settings
from opensim_synth.synthesis.motion.deviations import Deviation


class Clips(Settings):
    """How synthetic recordings are made for a `fusion` network, which does not use `recipes`."""

    ratio: float = Field(2.0, gt=0, le=10_000)
    """Synthetic clips for each recorded one. More leans less on the training subjects' own sensors."""
    deviation_share: float = Field(0.45, ge=0, le=1)
    """Share of the walking and running that is given a deviation, clinical or random."""
    deviations: tuple[Deviation, ...] = ()
    """Your own kinds of deviation, which are drawn as often as each of ours."""
    posture_share: float = Field(0.35, ge=0, le=1)
    """Share of the rest that is given a random posture and swing, which favour no diagnosis. More sees more
    of a deviation, and less is more accurate in ordinary gait."""
    generated_share: float = Field(0.15, ge=0, le=1)
    """Share of generated movements: squats, lunges, jumps, stairs, sitting, cycling, lying and others."""
    own_mounting_share: float = Field(0.65, ge=0, le=1)
    """Share of the recorded movements on which sensors sit, and are sampled, as the training subjects' were.
    On the others they are strapped anywhere round their segments, or turned at random."""
    impact_share: float = Field(0.7, ge=0, le=1)
    """Share of the legs whose sensors are struck and ring, as unfiltered real ones do."""
    style_deg: float = Field(2.0, ge=0, le=15)
    """SD of the ordinary differences between people that are added to each angle."""
