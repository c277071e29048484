"""The settings that turn recordings into subjects."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import (
    Field,
    field_validator,
)

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.errors import suggest
from opensim_synth.settings import Settings
from opensim_synth.study.files.patterns import Data


class Mocap(Settings):
    """From markers to motion and gait events."""

    marker_set: str = "auto"
    """`plug_in_gait`, `gait2392` or `fukuchi`; `auto` recognises any markers. It supplies missing setups."""
    scale_setup: Path | None = None
    """An OpenSim Scale setup, which names the generic model and its markers."""
    ik_setup: Path | None = None
    """An OpenSim Inverse Kinematics setup."""
    solver: Literal["kernel", "opensim"] = "kernel"
    """Who solves the inverse kinematics. Both minimise the same error; the kernel is much faster."""
    lowpass_hz: float = Field(6.0, gt=0)
    """Cutoff of the filter on coordinates and ground forces."""
    max_gap_s: float = Field(0.1, ge=0)
    """Marker gaps up to this long are filled. Longer ones cost the strides that they touch."""
    max_marker_error_m: float = Field(0.05, gt=0)
    """Skip a trial whose RMS marker error is larger: its markers are probably mislabelled."""
    events: Literal["auto", "file", "markers"] = "auto"
    """Where foot strikes come from. `auto` takes a C3D's own, and finds them otherwise."""
    coordinates: dict[str, str] = Field(default_factory=dict)
    """For your own model: the coordinate behind an angle, without side, as in `knee_flexion: -knee_angle`."""

    @field_validator("coordinates")
    @classmethod
    def _known_angles(cls, given: dict[str, str]) -> dict[str, str]:
        for angle in given:
            if angle not in ANGLES:
                raise ValueError(f"there is no angle '{angle}'. {suggest(angle, ANGLES)}")
        return given


class Sensors(Settings):
    """Where the sensors sit on each subject."""

    setup: Path | None = None
    """An IMU placement setup. By default, seven sensors on the pelvis, thighs, shanks and feet."""
    placement: Literal["fit", "cluster", "setup"] = "fit"
    """Fit each pose to the measured signals where there are any, take it from a marker cluster, or use the
    setup's as it stands."""
    synchronise: bool = False
    """The IMUs have their own clock: find its offset in each trial, and skip trials where it is unclear.
    If left out, that is done for `imu_files`, and where the two clocks do not overlap."""


@dataclass(frozen=True)
class Preparation:
    """The part of a study that prepares its subjects."""

    data: Data
    mocap: Mocap
    sensors: Sensors
    preprocessing: Preprocessing
    outputs: tuple[str, ...] = ()
