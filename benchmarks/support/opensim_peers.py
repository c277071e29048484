"""OpenSim's own tools, run as the references of the kernel's tests and benchmarks."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.runtime import load_model, opensim, scratch_folder
from opensim_synth.signals.series import Array, Markers, Motion
from opensim_synth.skeleton.ik import IkTasks


def without_forces(path: Path) -> Any:
    """Load a model and drop its muscles and other forces, which only slow the tools down."""
    model = load_model(path)
    model.updForceSet().clearAndDestroy()
    model.finalizeFromProperties()  # until then, the model still points to the destroyed forces
    return model


def add_imu(model: Any, sensor: SensorPose) -> None:
    """Fix an OpenSim `IMU` to a model."""
    body = model.getBodySet().get(sensor.body)
    frame = opensim.PhysicalOffsetFrame(f"{sensor.name}_frame", body, opensim.Transform())
    frame.set_translation(opensim.Vec3(*sensor.position))
    frame.set_orientation(opensim.Vec3(*Rotation.from_matrix(sensor.rotation).as_euler("XYZ")))
    body.addComponent(frame)
    imu = opensim.IMU()
    imu.setName(sensor.name)
    imu.connectSocket_frame(frame)
    model.addComponent(imu)
    model.finalizeConnections()


def analyze_tool(model_path: Path, motion: Motion, sensors: Sequence[SensorPose]) -> tuple[Array, float]:
    """Return `IMUDataReporter`'s signals (frames, sensors, 6) and the CPU seconds of `AnalyzeTool.run`."""
    model = without_forces(model_path)
    for sensor in sensors:
        add_imu(model, sensor)
    with scratch_folder():
        model.printToXML("model.osim")
        _write_exactly("motion.mot", motion)
        reporter = opensim.IMUDataReporter()
        reporter.set_compute_accelerations_without_forces(True)
        tool = opensim.AnalyzeTool()
        tool.setName("peer")
        tool.setModelFilename("model.osim")
        tool.setCoordinatesFileName("motion.mot")
        tool.setInitialTime(motion.time[0])
        tool.setFinalTime(motion.time[-1])
        tool.setResultsDir(".")
        tool.updAnalysisSet().cloneAndAppend(reporter)
        tool.printToXML("setup.xml")
        tool = opensim.AnalyzeTool("setup.xml")
        seconds = _timed(tool)
        tables = [
            _vectors(f"peer_{kind}.sto", sensors) for kind in ("linear_accelerations", "angular_velocity")
        ]
    return np.concatenate(tables, axis=-1), seconds


def ik_tool(model_path: Path, markers: Markers, tasks: IkTasks, *, accuracy: float) -> tuple[Motion, float]:
    """Return `InverseKinematicsTool`'s motion and the CPU seconds of its `run`. Targets must be constant."""
    model, tool = without_forces(model_path), opensim.InverseKinematicsTool()
    model.initSystem()
    for name, weight in {**tasks.marker_weights, **tasks.coordinate_weights}.items():
        task = opensim.IKMarkerTask() if name in tasks.marker_weights else opensim.IKCoordinateTask()
        task.setName(name)
        task.setWeight(weight)
        if name in tasks.coordinate_values:
            task.setValueType(opensim.IKCoordinateTask.ManualValue)
            task.setValue(float(tasks.coordinate_values[name]))
        tool.getIKTaskSet().cloneAndAppend(task)
    with scratch_folder():
        write_trc("markers.trc", markers)
        tool.setModel(model)
        tool.setMarkerDataFileName("markers.trc")
        tool.setOutputMotionFileName("motion.mot")
        tool.setResultsDir(".")
        tool.setStartTime(markers.time[0])
        tool.setEndTime(markers.time[-1])
        tool.set_accuracy(accuracy)
        tool.set_report_errors(False)
        seconds = _timed(tool)
        angles = {c.getName(): c.getMotionType() == c.Rotational for c in model.getCoordinateSet()}
        return read_motion("motion.mot", in_degrees=True, rotational=angles), seconds


def _write_exactly(path: str, motion: Motion) -> None:
    """Keep every digit: OpenSim differentiates twice without smoothing."""
    header = "inDegrees=no\nendheader\n" + "\t".join(["time", *motion.names])
    header = f"motion\nversion=1\nnRows={len(motion.time)}\nnColumns={len(motion.names) + 1}\n{header}"
    np.savetxt(
        path, np.column_stack([motion.time, motion.values]), delimiter="\t", header=header, comments=""
    )


def _timed(tool: Any) -> float:
    start = time.process_time()
    if not tool.run():
        raise RuntimeError(f"{tool.getConcreteClassName()} failed.")
    return time.process_time() - start


def _vectors(path: str, sensors: Sequence[SensorPose]) -> Array:
    table = opensim.TimeSeriesTableVec3(path)
    labels = [label.rsplit("/", 1)[-1] for label in table.getColumnLabels()]
    flat = table.flatten()
    matrix = flat.getMatrix()
    return matrix.to_numpy().reshape(-1, len(labels), 3)[:, [labels.index(s.name) for s in sensors]]
