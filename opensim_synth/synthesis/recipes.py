"""Which alterations make a synthetic stride, and how many such strides to make."""

from pydantic import Field

from opensim_synth.settings import Settings, Switch
from opensim_synth.synthesis.motion.clip_settings import Clips
from opensim_synth.synthesis.motion.deviating import Deviations
from opensim_synth.synthesis.motion.style import Style
from opensim_synth.synthesis.motion.warps import Gain, MagnitudeWarp, Offset, TimeWarp, Variation
from opensim_synth.synthesis.sensors.errors import SensorErrors
from opensim_synth.synthesis.sensors.placement import Placement
from opensim_synth.synthesis.sensors.soft_tissue import SoftTissue

_MOTION_STEPS = ("speed", "time_warp", "style", "magnitude_warp", "gain", "offset", "deviations", "body_size")


class Recipe(Settings):
    """Steps that turn a recorded stride into a synthetic one, applied in the order listed here.

    A step is `true` for its defaults, `false` or absent to leave it out, or a group of its own settings.
    """

    speed: Switch[Variation] = None
    """Replay the whole stride faster or slower."""
    time_warp: Switch[TimeWarp] = None
    """Replay it at a varying rate."""
    style: Switch[Style] = None
    """Draw new habitual curves for the leg's angles from the spread among the training subjects."""
    magnitude_warp: Switch[MagnitudeWarp] = None
    """Multiply the angles by a smooth random curve."""
    gain: Switch[Gain] = None
    """Stretch each angle about its mean."""
    offset: Switch[Offset] = None
    """Add constants to the angles."""
    deviations: Switch[Deviations] = None
    """Give some strides a clinical or random deviation, or one of your own."""
    joint_limits: bool = False
    """Keep the altered angles within the model's ranges."""
    feet_on_ground: bool = False
    """Move the pelvis, and the legs a little, so that standing feet neither slide nor float."""
    body_size: Switch[Variation] = None
    """Scale the whole body and its path."""
    derive_kinetics: bool = False
    """Derive forces and moments of altered motion from its dynamics. Otherwise they are masked."""
    placement: Switch[Placement] = None
    """Move the sensors on their segments."""
    soft_tissue: Switch[SoftTissue] = None
    """Add soft-tissue artefact."""
    sensor_errors: Switch[SensorErrors] = None
    """Add noise, bias, scale error, saturation, coarse sampling and lag."""

    @property
    def name(self) -> str:
        """The steps, as recorded with every stride."""
        return "+".join(step for step, settings in self if settings) or "unaltered"

    @property
    def alters_motion(self) -> bool:
        """Whether the recorded forces and moments no longer fit."""
        return any(getattr(self, step) for step in _MOTION_STEPS)


_SENSORS_VARIED = Recipe(placement=Placement(), soft_tissue=SoftTissue())
DEFAULT_RECIPES = (
    Recipe(
        speed=Variation(sd=0.15),
        time_warp=TimeWarp(sd=0.1),
        style=Style(),
        magnitude_warp=MagnitudeWarp(sd=0.1),
        gain=Gain(sd=0.15),
        placement=Placement(),
        soft_tissue=SoftTissue(),
    ),
)
# Altered motion loses its recorded moments and forces, so these are the default where they are to be learned.
KINETICS_RECIPES = (_SENSORS_VARIED, *DEFAULT_RECIPES)


class Synthesis(Settings):
    """How synthetic strides are made from the training subjects' recorded ones."""

    recipes: tuple[Recipe, ...] = Field(DEFAULT_RECIPES, min_length=1)
    """Used in turn, so that each makes an equal share. The default is in `docs/synthesis.md`."""
    ratio: float = Field(20.0, gt=0, le=10_000)
    """Synthetic strides for each recorded one."""
    fresh: bool = True
    """Draw new strides for every epoch, not one set for all."""
    clips: Clips = Clips()
    """What takes the place of `recipes` and `ratio` for a `fusion` network."""
