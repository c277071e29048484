"""Converting a lab's file into one that OpenSim and this toolkit open."""

import logging
import re
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.options import ImuOptions, MarkerOptions
from opensim_synth.formats.imu.opensense import table_kind, write_opensense
from opensim_synth.formats.imu.recording import read_imu, read_imu_with_orientations, write_imu
from opensim_synth.formats.kinds import kinds_of
from opensim_synth.formats.mocap.capture import read_capture, read_markers
from opensim_synth.formats.mocap.forces import (
    FOOT_BODIES,
    LOADED_N,
    read_force_bodies,
    read_forces,
    write_forces,
)
from opensim_synth.formats.mocap.motion import read_motion, write_motion
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.signals.gaps import fill_gaps
from opensim_synth.signals.heading import FOOT, centre_of, find_markers
from opensim_synth.signals.series import SIDES, GroundForces
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_OUTPUTS = {
    "markers": (".trc",),
    "forces": (".mot", ".sto"),
    "motion": (".mot", ".sto"),
    "imu": (".csv", ".sto"),
}
_CONTENTS = {"markers": "markers", "forces": "ground forces", "motion": "a motion", "imu": "IMU signals"}
_NAMED_FOR = {
    "forces": re.compile(r"(?i)(?<![a-z])(grfs?(?![a-z])|(forces?|external.?loads|ground.?reactions?)$)"),
    "motion": re.compile(r"(?i)(?<![a-z])(ik|kinematics|angles|coordinates)$"),
}


def convert(
    path: PathLike,
    out: PathLike,
    *,
    rate_hz: float | None = None,
    markers: MarkerOptions | None = None,
    imu: ImuOptions | None = None,
    in_degrees: bool | None = None,
    bodies: list[str] | None = None,
    max_gap_s: float = 0.0,
) -> list[Path]:
    """Write what a file holds in the format that the suffix of `out` stands for. Return the files written.

    `.trc` takes markers (mm, y up); `.mot` a motion, or ground forces with an ExternalLoads XML beside them;
    `.csv` IMU signals; `.sto` IMU signals as OpenSense's tables. `path` may be a folder of IMU files.

    `rate_hz` is the rate of a file that gives none; nothing is resampled. `bodies` names the body that each
    force acts on; by default that is the one foot that stood on a plate. Marker gaps of up to `max_gap_s` are
    filled. The walking direction is left as it is, so that markers and forces from one file stay together.
    """
    source, target = Path(path), Path(out)
    if rate_hz is not None:
        limits.check_rate(source, rate_hz)
    marker_options, imu_options = (markers or MarkerOptions()), (imu or ImuOptions())
    if rate_hz:
        marker_options = marker_options.model_copy(update={"rate_hz": rate_hz})
        imu_options = imu_options.model_copy(update={"rate_hz": rate_hz})
    trial, written = table_kind(source), table_kind(target) or (target.stem,)
    same_trial = trial and trial[0] == written[0] and target.suffix.lower() == ".sto"
    if source.resolve() == target.resolve() or (
        same_trial and source.resolve().parent == target.resolve().parent
    ):
        raise InputError(f"{out}: is the input, which is never overwritten. Choose another name.")
    kind = _kind_to_write(source, target)
    _check_name(source, target, kind)
    if kind == "markers":
        trajectories, gaps = fill_gaps(read_markers(source, marker_options), max_gap_s=max_gap_s)
        if gaps:
            filled = sum(gap.filled for gap in gaps)
            log.info(
                "%s: %d marker gaps are filled, and %d are left as NaN.", path, filled, len(gaps) - filled
            )
        write_trc(target, trajectories)
    elif kind == "motion":
        write_motion(target, read_motion(source, in_degrees=in_degrees))
    elif kind == "forces":
        forces, found = _plates(source, marker_options) if _is_c3d(source) else _forces(source, target)
        return [target, write_forces(target, forces, bodies or found)]
    elif target.suffix.lower() == ".sto":
        return write_opensense(target, *read_imu_with_orientations(source, imu_options))
    else:
        write_imu(target, read_imu(source, imu_options))
    return [target]


def _plates(path: Path, options: MarkerOptions) -> tuple[GroundForces, list[str | None]]:
    """Return a C3D file's plates, and for each the foot that alone stood on it."""
    capture = read_capture(path, options)
    markers, forces = capture.markers, capture.forces
    if forces is None:
        raise InputError(f"{path}: has no force plates. To convert its markers, end the new name in .trc.")
    frames = np.searchsorted(markers.time, forces.time).clip(max=len(markers.time) - 1)
    feet = [
        centre_of(markers.positions[:, find_markers(markers.names, FOOT, side)])[frames] for side in SIDES
    ]
    right, left = (np.linalg.norm(forces.point - foot[:, None], axis=-1) for foot in feet)
    loads = np.where(forces.force[..., 1] > LOADED_N, forces.force[..., 1], 0)
    shares = {"r": (loads * (right < left)).sum(axis=0), "l": (loads * (left < right)).sum(axis=0)}
    return forces, [
        next((FOOT_BODIES[side] for side, share in shares.items() if share[plate] > 0.95 * total), None)
        for plate, total in enumerate(loads.sum(axis=0))
    ]


def _forces(path: Path, target: Path) -> tuple[GroundForces, list[str | None]]:
    """Return a MOT file's forces, and their bodies by the ExternalLoads XML of the same name."""
    forces, loads = read_forces(path), path.with_suffix(".xml")
    loaded = forces.force[..., 1] > LOADED_N
    if loaded.any() and np.isnan(forces.point[loaded]).all():
        raise InputError(f"{path}: has no centres of pressure, which OpenSim needs. Export them too.")
    if loads.exists() and loads.resolve() == target.with_suffix(".xml").resolve():
        raise InputError(f"{loads}: belongs to the input, and would be overwritten. Choose another name.")
    bodies = FOOT_BODIES | (read_force_bodies(loads) if loads.exists() else {})
    return forces, [bodies.get(name) for name in forces.names]


def _is_c3d(path: Path) -> bool:
    return path.suffix.lower() == ".c3d"


def _check_name(source: Path, target: Path, kind: str) -> None:
    """Refuse a motion under a name for forces and the reverse, unless the input's name is such too."""
    other = {"motion": "forces", "forces": "motion"}.get(kind)
    if other and _NAMED_FOR[other].search(target.stem) and not _NAMED_FOR[other].search(source.stem):
        raise InputError(
            f"{target}: is named for {_CONTENTS[other]}, but {source} gives {_CONTENTS[kind]}. Choose "
            f"another name, or give the file that holds {_CONTENTS[other]}."
        )


def _kind_to_write(source: Path, target: Path) -> str:
    suffix = target.suffix.lower()
    kinds = [kind for kind, suffixes in _OUTPUTS.items() if suffix in suffixes]
    if not kinds:
        raise InputError(
            f"{target}: cannot write '{target.suffix}'. End the name in .trc (markers), .mot (motion or "
            "ground forces), .csv (IMU signals) or .sto (OpenSense tables)."
        )
    if _is_c3d(source):
        return "imu" if "imu" in kinds else kinds[0]
    contents = ["imu"] if source.is_dir() else kinds_of(source)
    held = next((kind for kind in contents if kind in kinds), contents[0] if contents else None)
    if held == "animation":
        raise InputError(
            f"{source}: holds a skeleton of its own, which has to be fitted to a model. Run init and "
            "prepare on its folder for .mot files, or give it to simulate or synthesise."
        )
    if held is None:  # the reader of what was asked for will say what is missing
        return "motion" if suffix == ".mot" else kinds[-1]
    if held not in kinds:
        raise InputError(
            f"{source}: holds {_CONTENTS[held]}, which cannot go to a {suffix} file. "
            f"End the new name in {_OUTPUTS[held][0]}."
        )
    return held
