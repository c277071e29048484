"""The kernel's work done by OpenSim, a frame at a time, for a skeleton that is not `compiled`.

Locks and couplers are applied here. Other constraints are taken to be met by the given coordinates.
"""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.osim.export_joints import derivative, model_couplers, rotation_matrix
from opensim_synth.osim.runtime import load_model, opensim, opensim_errors, scratch_folder
from opensim_synth.signals.series import Array

_NUDGE_S = 1e-6
# OpenSim's speeds for these joints do not match its own poses, so poses are differenced over this step.
_WRONG_SPEEDS, _STEP_S = {"ConstantCurvatureJoint"}, 1e-4


class _System:
    """A model and one state of it. Simbody's speeds u differ from the coordinates' rates in ball joints."""

    def __init__(self, model_xml: str) -> None:
        with scratch_folder():
            Path("model.osim").write_text(model_xml, encoding="utf-8")
            self.model = load_model("model.osim")
        self.state = self.model.initSystem()
        self.matter = self.model.getMatterSubsystem()
        self.bodies = list(self.model.getBodyList())
        self.differenced = bool(_WRONG_SPEEDS & {j.getConcreteClassName() for j in self.model.getJointList()})
        coordinates = list(self.model.getCoordinateSet())
        self.couplers = model_couplers(self.model, [coordinate.getName() for coordinate in coordinates])
        self.locks = {i: c.getDefaultValue() for i, c in enumerate(coordinates) if c.get_locked()}
        for label, coordinate in enumerate(coordinates, start=1):  # a label shows where each is stored
            coordinate.setLocked(self.state, False)
            coordinate.setClamped(self.state, False)
            coordinate.setValue(self.state, 1000 + label, False)
            coordinate.setSpeedValue(self.state, 1000 + label)
        self.q_slots = np.argsort(self.state.getQ().to_numpy())[-len(coordinates) :]
        self.u_slots = np.argsort(self.state.getU().to_numpy())[-len(coordinates) :]

    def coupled(self, *frame: Array) -> Array:
        """Return a frame's q, qd and qdd as (3, C), with locked and coupled coordinates recomputed."""
        q, qd, qdd = result = np.array(frame)
        for index, value in self.locks.items():
            result[:, index] = value, 0, 0
        for _, dependent, sources, function, scale in self.couplers:
            x, speeds = q[sources], qd[sources]
            if not np.isfinite(x).all():
                result[:, dependent] = np.nan
                continue
            # Some of OpenSim's functions give wrong second derivatives, so their slopes are differenced.
            nudge = _NUDGE_S * np.nan_to_num(speeds)
            behind, slopes, ahead = (
                np.array([derivative(function, at, (i,)) for i in range(len(x))])
                for at in (x - nudge, x, x + nudge)
            )
            acceleration = slopes @ qdd[sources] + (ahead - behind) @ speeds / (2 * _NUDGE_S)
            result[:, dependent] = scale * np.array([derivative(function, x), slopes @ speeds, acceleration])
        return result

    def pose(self, q: Array) -> None:
        """Set the coordinates."""
        self.state.setQ(opensim.Vector(self._spread(q).tolist()))
        self.model.realizePosition(self.state)

    def poses(self, q: Array) -> tuple[Array, Array]:
        """Set the coordinates, and return the bodies' rotations (B, 3, 3) and origins (B, 3)."""
        self.pose(q)
        transforms = [body.getTransformInGround(self.state) for body in self.bodies]
        return np.array([rotation_matrix(t.R()) for t in transforms]), np.array(
            [t.p().to_numpy() for t in transforms]
        )

    def differences(self, q: Array, qd: Array, qdd: Array) -> Array:
        """Return each body's angular velocity, angular and linear acceleration (B, 9) from poses alone."""
        (r0, p0), (r1, p1), (r2, p2) = (
            self.poses(q + t * qd + t * t / 2 * qdd) for t in (-_STEP_S, 0, _STEP_S)
        )
        before, after = (
            Rotation.from_matrix(b @ a.mT).as_rotvec() / _STEP_S for a, b in ((r0, r1), (r1, r2))
        )
        return np.hstack([(before + after) / 2, (after - before) / _STEP_S, (p0 - 2 * p1 + p2) / _STEP_S**2])

    def accelerations(self, qd: Array, qdd: Array) -> Any:
        """Set the speeds, and return the spatial acceleration of each of Simbody's bodies."""
        speeds, from_speeds, result = (
            self._speeds(self._spread(qd)),
            opensim.Vector(),
            opensim.VectorOfSpatialVec(),
        )
        self.state.setU(speeds)
        self.model.realizeVelocity(self.state)
        self.matter.calcQDotDot(self.state, opensim.Vector(self.state.getNU(), 0.0), from_speeds)
        rates = self._speeds(self._spread(qdd) - from_speeds.to_numpy())
        self.matter.calcBodyAccelerationFromUDot(self.state, rates, result)
        return result

    def _spread(self, values: Array) -> Array:
        spread = np.zeros(self.state.getNQ())
        spread[self.q_slots] = values
        return spread

    def _speeds(self, rates: Array) -> Any:
        speeds = opensim.Vector()
        self.matter.multiplyByNInv(self.state, False, opensim.Vector(rates.tolist()), speeds)
        return speeds


_system = lru_cache(maxsize=4)(_System)


@opensim_errors("The model", "evaluate its couplers")
def apply_couplers(model_xml: str, q: Array) -> Array:
    """Return a copy of `q` (..., C) with locked and coupled coordinates recomputed."""
    system = _system(model_xml)
    return np.reshape([system.coupled(row, row, row)[0] for row in q.reshape(-1, q.shape[-1])], q.shape)


@opensim_errors("The model", "evaluate its joints and couplers")
def fill_states(model_xml: str, motion: tuple[Array, ...], out: Array) -> None:
    """Write each body's pose (12 numbers), or its whole `BodyMotion` (21), to `out` (frames, B, numbers).

    A frame with any unknown coordinate is unknown as a whole.
    """
    system = _system(model_xml)
    out[:] = np.nan
    for frame, states in enumerate(out):
        q, qd, qdd = system.coupled(*(array[frame] for array in motion))
        if not np.isfinite(q).all():
            continue
        rotations, states[:, 9:12] = system.poses(q)
        states[:, :9] = rotations.reshape(-1, 9)
        if out.shape[2] == 12 or not np.isfinite([qd, qdd]).all():
            continue
        if system.differenced:
            states[:, 12:] = system.differences(q, qd, qdd)
        else:
            accelerations = system.accelerations(qd, qdd)
            for state, body in zip(states, system.bodies, strict=True):
                spatial = accelerations.get(body.getMobilizedBodyIndex())
                state[12:15] = body.getAngularVelocityInGround(system.state).to_numpy()
                state[15:18], state[18:] = spatial.get(0).to_numpy(), spatial.get(1).to_numpy()


def _virtual_work(system: _System, q: Array, wrenches: Array) -> Array:
    """Return the work (C,) of the bodies' wrenches (B, 6) for a unit change of each coordinate."""
    work = np.empty(len(q))
    for c, step in enumerate(_STEP_S * np.eye(len(q))):
        (r0, p0), (r1, p1) = system.poses(q - step), system.poses(q + step)
        turn, moment = Rotation.from_matrix(r1 @ r0.mT).as_rotvec(), np.cross((p0 + p1) / 2, wrenches[:, :3])
        work[c] = np.sum(wrenches[:, :3] * (p1 - p0) + (wrenches[:, 3:] - moment) * turn) / (2 * _STEP_S)
    return work


def generalised_forces(model_xml: str, q: Array, wrenches: Array) -> Array:
    """Return (frames, C) from each body's force and its moment about the ground's origin (frames, B, 6)."""
    system = _system(model_xml)
    result = np.full(q.shape, np.nan)
    still = opensim.Vector(system.state.getNU(), 0.0)
    for frame, values in enumerate(apply_couplers(model_xml, q)):
        if not np.isfinite(values).all():
            continue
        if system.differenced:
            result[frame] = _virtual_work(system, values, wrenches[frame])
            continue
        system.pose(values)
        spatial, efforts = opensim.VectorOfSpatialVec(), opensim.Vector()
        system.matter.multiplyBySystemJacobian(system.state, still, spatial)  # a zero for each body
        for body, (force, moment) in zip(system.bodies, wrenches[frame].reshape(-1, 2, 3), strict=True):
            torque = moment - np.cross(body.getPositionInGround(system.state).to_numpy(), force)
            wrench = opensim.SpatialVec(opensim.Vec3(*torque), opensim.Vec3(*force))
            spatial.set(body.getMobilizedBodyIndex(), wrench)
        system.matter.multiplyBySystemJacobianTranspose(system.state, spatial, efforts)
        result[frame] = efforts.to_numpy()[system.u_slots]
    return result
