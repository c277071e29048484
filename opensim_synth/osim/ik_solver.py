"""OpenSim's own IK solver, with the same arguments and treatment of gaps as the kernel's `solve_ik`."""

from typing import Any

import numpy as np

from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.osim.runtime import opensim, scratch_folder
from opensim_synth.osim.segments import take
from opensim_synth.signals.series import Array, Markers
from opensim_synth.skeleton.ik import IkTasks, solve_ik, undetermined
from opensim_synth.skeleton.kinematics import marker_positions
from opensim_synth.skeleton.model import Skeleton


def solve_in_opensim(
    model: Any,
    skeleton: Skeleton,
    markers: Markers,
    tasks: IkTasks,
    *,
    accuracy: float = 1e-5,
    constraint_weight: float = np.inf,
) -> Array:
    """Return coordinates (frames, C) in the skeleton's order, NaN where the markers leave them open.

    OpenSim starts from the kernel's pose in the first frame and after gaps. From the default pose it can
    settle upside down or facing backwards.
    """
    weights = {
        name: weight
        for name, weight in tasks.marker_weights.items()
        if weight > 0 and name in skeleton.markers and name in markers.names
    }
    positions = np.stack([markers[name] for name in weights], axis=1)
    frames = Markers(np.arange(len(positions), dtype=float), tuple(weights), positions)
    unknown = (undetermined if skeleton.compiled else _undetermined)(skeleton, frames, tasks)
    afresh = (np.vstack([np.ones_like(unknown[:1]), unknown[:-1]]) & ~unknown).any(axis=1)

    weight_set = opensim.SetMarkerWeights()
    for name, weight in weights.items():
        weight_set.cloneAndAppend(opensim.MarkerWeight(name, weight))
    with scratch_folder():
        write_trc("markers.trc", frames)
        reference = opensim.MarkersReference("markers.trc", weight_set)
    state = model.initSystem()
    targets = _coordinate_references(skeleton, tasks, frames.time)
    solver = opensim.InverseKinematicsSolver(model, reference, targets, constraint_weight)
    solver.setAccuracy(accuracy)
    coordinates = [model.getCoordinateSet().get(name) for name in skeleton.coordinates]

    q, lost = np.full(unknown.shape, np.nan), True
    for frame in np.flatnonzero(np.isfinite(positions[..., 0]).any(axis=1)):
        state.setTime(float(frame))
        try:
            if lost or afresh[frame]:
                start = _start(skeleton, take(frames, slice(frame, frame + 1)), tasks)
                for index in np.flatnonzero(~skeleton.locked):
                    coordinates[index].setValue(state, start[index], False)
                solver.assemble(state)
            solver.track(state)
        except RuntimeError:  # no convergence: the frame stays NaN, and the caller reports it
            lost = True
        else:
            q[frame], lost = [coordinate.getValue(state) for coordinate in coordinates], False
    q[unknown] = np.nan
    return q


def _start(skeleton: Skeleton, frame: Markers, tasks: IkTasks) -> Array:
    if not skeleton.compiled:
        return skeleton.defaults
    q = solve_ik(skeleton, frame, IkTasks(tasks.marker_weights))[0]
    return np.where(np.isnan(q), skeleton.defaults, q)


def _coordinate_references(skeleton: Skeleton, tasks: IkTasks, time: Array) -> Any:
    references = opensim.SimTKArrayCoordinateReference()
    for name, weight in tasks.coordinate_weights.items():
        values = np.ravel(
            tasks.coordinate_values.get(name, skeleton.defaults[skeleton.coordinates.index(name)])
        )
        function = opensim.Constant(float(values[0]))
        if len(values) > 1:
            function = opensim.PiecewiseLinearFunction()
            for point in zip(time.tolist(), values.tolist(), strict=True):
                function.addPoint(*point)
        reference = opensim.CoordinateReference(name, function)
        reference.setWeight(weight)
        references.push_back(reference)
    return references


def _undetermined(skeleton: Skeleton, markers: Markers, tasks: IkTasks) -> Array:
    """For a model outside the kernel: which coordinates can change without moving a marker that is seen."""
    count, step = len(skeleton.coordinates), 1e-6
    bent = skeleton.defaults + 0.3 * skeleton.free * skeleton.rotational
    rows = [skeleton.markers.index(name) for name in markers.names]
    moved = marker_positions(skeleton, np.vstack([bent, bent + step * np.eye(count)]))[:, rows]
    slopes = (moved[1:] - moved[0]) / step
    held = np.diag([float(tasks.coordinate_weights.get(name, 0) > 0) for name in skeleton.coordinates])
    patterns, pattern = np.unique(np.isfinite(markers.positions[..., 0]), axis=0, return_inverse=True)
    jacobians = (slopes * patterns[:, None, :, None]).reshape(len(patterns), count, -1)
    variance = np.linalg.inv(jacobians @ jacobians.transpose(0, 2, 1) + held + 1e-9 * np.eye(count))
    tracked = np.abs(slopes).max(axis=(1, 2)) > 1e-3
    return ((variance.diagonal(axis1=1, axis2=2) > 1e5) & tracked)[pattern.ravel()]
