"""The settings of synthesis by optimal control."""

from pydantic import Field, field_validator

from opensim_synth.settings import Settings, Switch
from opensim_synth.synthesis.motion.deviating import Deviations
from opensim_synth.synthesis.optimal_control.deviated import planar_kinds


class OptimalControl(Settings):
    """New strides from a planar muscle model that tracks random draws of a subject's gait."""

    nodes: int = Field(50, ge=20, le=400)
    """Collocation nodes in half a gait cycle."""
    effort_weight: float = Field(0.1, gt=0)
    """Weight of the mean squared muscle excitation, beside a tracking term of weight 1."""
    regularisation_weight: float = Field(1e-4, gt=0)
    """Weight of the mean squared time derivative of all states and controls. The paper has 1e-5."""
    moment_tracking: float = Field(1.0, ge=0)
    """Weight of a drawn joint moment beside that of an angle or a force. The paper has 0."""
    moment_smoothing: float = Field(1.0, ge=0)
    """Weight of the joint moments' mean squared rate, in body weight × height per second. The paper has 0."""
    tail_limit_sd: float | None = Field(None, ge=0.1)
    """Lighter tails: each principal component of a draw stays within this many standard deviations."""
    deviations: Switch[Deviations] = None
    """Give some draws a deviation of both legs. Only its flexions and the pelvis' tilt are used."""
    max_iterations: int = Field(300, ge=1)
    """IPOPT iterations after which an attempt has failed."""
    batch_size: int = Field(8, ge=1)
    """Solves in one task, which is the unit of parallel work and of resuming."""

    @field_validator("deviations")
    @classmethod
    def _planar(cls, given: Deviations | None) -> Deviations | None:
        if given and not planar_kinds(given.kinds):
            raise ValueError("the model is planar. List a kind that changes a flexion or pelvis_tilt.")
        return given
