"""OpenSense, OpenSim's own way from sensor orientations to joint angles, run as a peer."""

import shutil
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import opensim_synth as oss
from opensim_synth.osim.runtime import opensim, scratch_folder, silence
from opensim_synth.signals.series import Array, Motion
from support.opensim_peers import without_forces

# OpenSense finds a sensor's body by its label.
LABELS = {"torso": "torso_imu", "pelvis": "pelvis_imu"} | {
    f"{segment}_{side}": f"{body}_{side}_imu"
    for segment, body in (("thigh", "femur"), ("shank", "tibia"), ("foot", "calcn"))
    for side in "rl"
}


def flexions(motion: Motion, side: str) -> Array:
    """Return hip, knee and ankle flexion (frames, 3) in degrees, from Rajagopal's model or ours."""
    ending = "angle" if f"knee_angle_{side}" in motion.names else "flexion"
    return np.degrees(
        [motion[f"{name}_{side}"] for name in ("hip_flexion", f"knee_{ending}", f"ankle_{ending}")]
    ).T


def example_sensors(folder: Path) -> dict[str, str]:
    """Return our name for each serial number in the example's mappings."""
    settings = opensim.XsensDataReaderSettings(str(folder / "myIMUMappings.xml"))
    names = {label: name for name, label in LABELS.items()}
    sensors = map(settings.get_ExperimentalSensors, range(len(names)))
    return {sensor.getName().lstrip("_"): names[sensor.get_name_in_model()] for sensor in sensors}


def run_example(folder: Path, span: tuple[float, float] | None = None) -> tuple[Motion, dict[str, float]]:
    """Run the example from its Xsens files to its .mot, and return that and each step's CPU seconds.

    `span` replaces the time range of its setup.
    """
    with scratch_folder(), silence():
        _copy_example(folder)
        marks = [time.process_time()]

        settings = opensim.XsensDataReaderSettings("myIMUMappings.xml")
        reader = opensim.XsensDataReader(settings)
        tables = reader.read("IMUData/")
        table = reader.getOrientationsTable(tables)
        opensim.STOFileAdapterQuaternion.write(table, f"{settings.get_trial_prefix()}_orientations.sto")
        marks.append(time.process_time())

        _run(opensim.IMUPlacer("myIMUPlacer_Setup.xml"))
        marks.append(time.process_time())

        motion = _solve(span)
        marks.append(time.process_time())
    return motion, dict(zip(("read", "place", "solve"), np.diff(marks), strict=True))


def run_on_table(folder: Path, orientations: Path, span: tuple[float, float]) -> Motion:
    """Run the example's placer and IK, with their setups, on another table of orientations."""
    with scratch_folder(), silence():
        _copy_example(folder)
        prefix = opensim.XsensDataReaderSettings("myIMUMappings.xml").get_trial_prefix()
        shutil.copyfile(orientations, f"{prefix}_orientations.sto")
        _run(opensim.IMUPlacer("myIMUPlacer_Setup.xml"))
        return _solve(span)


def _solve(span: tuple[float, float] | None) -> Motion:
    tool = opensim.IMUInverseKinematicsTool("myIMUIK_Setup.xml")
    for end, value in enumerate(span or ()):
        tool.set_time_range(end, value)
    _run(tool)
    return oss.read_motion(next(Path("IKResults").glob("*.mot")))


def track(
    model_path: Path,
    pose: Mapping[str, float],
    posed: Mapping[str, Rotation],
    clock: Array,
    orientations: Mapping[str, Rotation],
    *,
    limits: bool = True,
) -> Motion:
    """Place the sensors on a model with `IMUPlacer`, and return `IMUInverseKinematicsTool`'s motion.

    `posed` is how each sensor is turned while the person holds `pose`, which gives coordinates in radians;
    the others keep the model's defaults. All rotations take a sensor's axes to those of the model's ground,
    so OpenSense corrects no heading. Without `limits`, no coordinate is clamped to its range.
    """
    model = without_forces(model_path)
    for coordinate in () if limits else model.getCoordinateSet():
        coordinate.set_clamped(False)
    for name, value in pose.items():
        model.updCoordinateSet().get(name).setDefaultValue(float(value))
    with scratch_folder(), silence():
        write_orientations("pose.sto", [0.0], posed)
        write_orientations("walk.sto", clock, orientations)
        placer = opensim.IMUPlacer()
        placer.setModel(model)
        placer.set_orientation_file_for_calibration("pose.sto")
        placer.set_output_model_file("placed.osim")
        _run(placer)
        tool = opensim.IMUInverseKinematicsTool()
        tool.set_model_file("placed.osim")
        tool.set_orientations_file("walk.sto")
        tool.set_results_directory("results")
        tool.set_time_range(0, -np.inf)
        tool.set_time_range(1, np.inf)
        tool.set_report_errors(False)
        _run(tool)
        return oss.read_motion(next(Path("results").glob("*.mot")))


def _copy_example(folder: Path) -> None:
    """Cut the recordings, which start together, to the shortest: OpenSim 4.6 refuses unequal lengths."""
    for file in filter(Path.is_file, folder.iterdir()):
        shutil.copyfile(file, file.name)
    recordings = {file.name: file.read_bytes().splitlines(True) for file in folder.glob("IMUData/*.txt")}
    shortest = min(map(len, recordings.values()))
    Path("IMUData").mkdir()
    for name, lines in recordings.items():
        Path("IMUData", name).write_bytes(b"".join(lines[:shortest]))


def _run(tool: Any) -> None:
    if not tool.run(False):  # without the visualizer
        raise RuntimeError(f"{tool.getConcreteClassName()} failed.")


def write_orientations(path: str, clock: Sequence[float], orientations: Mapping[str, Rotation]) -> None:
    columns = "\t".join(["time", *(LABELS[name] for name in orientations)])
    quaternions = [np.atleast_2d(each.as_quat(scalar_first=True)) for each in orientations.values()]
    np.savetxt(
        path,
        np.column_stack([clock, *quaternions]),
        fmt="\t".join(["%.6f", *[",".join(["%.12f"] * 4)] * len(quaternions)]),
        header=f"DataType=Quaternion\nversion=3\nendheader\n{columns}",
        comments="",
    )
