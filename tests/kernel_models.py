"""Small OpenSim models that exercise the kernel, and OpenSim's own answers for them."""

from itertools import count

import numpy as np
from scipy.spatial.transform import Rotation
from support.opensim_peers import add_imu, without_forces

from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.runtime import opensim, save_model

KNOTS = [-1.1, -0.6, -0.1, 0.2, 0.7, 0.9, 1.3]
HEIGHTS = [0.1, -0.05, 0.02, 0.12, 0.07, -0.03, 0.05]
PLAIN_JOINTS = ["Weld", "Pin", "Slider", "Universal", "Gimbal", "Ball", "Planar", "Free"]


def spline(kind, *arguments):
    function = getattr(opensim, kind)()
    if arguments:
        function.setDegree(*arguments)
    for point in zip(KNOTS, HEIGHTS, strict=True):
        function.addPoint(*point)
    if kind == "GCVSpline":  # addPoint leaves some of these uninitialised, and a NaN would not load again
        for name, value in (("weights", 1.0), ("coefficients", 0.0)):
            for index in range(len(KNOTS)):
                opensim.PropertyHelper.setValueDouble(value, function.updPropertyByName(name), index)
    return function


def linear(slope=1.0, intercept=0.0):
    return opensim.LinearFunction(slope, intercept)


def cubic():
    return opensim.PolynomialFunction(opensim.Vector([0.1, -0.2, 0.5, 0.05]))


def scaled(function, factor):
    function.thisown = False  # the multiplier deletes it
    return opensim.MultiplierFunction(function, factor)


class Rig:
    """A model under construction, whose offsets, inertias and markers are random."""

    def __init__(self):
        self.model, self.rng, self._numbers = opensim.Model(), np.random.default_rng(1), count()
        self.last = self.model.getGround()

    def vector(self, size=0.3):
        return opensim.Vec3(*self.rng.uniform(-size, size, 3))

    def add(self, kind, *extra, backwards=False, coordinates=None):
        """Hang a new body with four markers on the last, through a further offset frame."""
        name = f"body{next(self._numbers)}"
        inertia = opensim.Inertia(0.2, 0.25, 0.3, *self.rng.uniform(-0.02, 0.02, 3))
        body = opensim.Body(name, self.rng.uniform(1, 3), self.vector(), inertia)
        self.model.addBody(body)
        seat = opensim.PhysicalOffsetFrame(f"{name}_seat", body, opensim.Transform(self.vector()))
        seat.set_orientation(self.vector(1))
        body.addComponent(seat)
        near, far = (seat, self.last) if backwards else (self.last, seat)
        ends = [near, self.vector(), self.vector(1), far, self.vector(), self.vector(1)]
        joint = getattr(opensim, f"{kind}Joint")(f"{name}_joint", *ends, *extra)
        if kind != "Custom":
            for index in range(joint.numCoordinates()):
                joint.upd_coordinates(index).setName(coordinates[index] if coordinates else f"{name}_{index}")
        self.model.addJoint(joint)
        for index in range(4):
            self.model.addMarker(opensim.Marker(f"{name}_m{index}", seat, self.vector()))
        self.last = seat
        return joint

    def add_custom(self, axes, **options):
        """Add a `CustomJoint` with oblique axes from six pairs of coordinate names and a function."""
        transform = opensim.SpatialTransform()
        for index, (names, function) in enumerate(axes):
            axis, listed = transform.updTransformAxis(index), opensim.ArrayStr()
            for name in names.split():
                listed.append(name)
            axis.setCoordinateNames(listed)
            axis.set_function(function or opensim.Constant(0))
            direction = np.eye(3)[(index + 2) % 3] + self.rng.uniform(-0.2, 0.2, 3)
            axis.setAxis(opensim.Vec3(*direction / np.linalg.norm(direction)))
        return self.add("Custom", transform, **options)

    def couple(self, dependent, source, function, scale=1.0):
        coupler, names = opensim.CoordinateCouplerConstraint(), opensim.ArrayStr()
        for name in source.split():
            names.append(name)
        coupler.setName(f"{dependent}_coupler")
        coupler.setIndependentCoordinateNames(names)
        coupler.setDependentCoordinateName(dependent)
        coupler.setFunction(function)
        opensim.PropertyHelper.setValueDouble(scale, coupler.updPropertyByName("scale_factor"))
        self.model.addConstraint(coupler)

    def save(self, folder):
        save_model(self.model, folder / "rig.osim")
        return folder / "rig.osim"


def constrained_rig():
    """A free body and five pins: `a` leads `b` leads `c`, `held` is locked, and `stop` is clamped."""
    rig = Rig()
    rig.add("Free")
    pins = {
        name: rig.add("Pin", coordinates=[name]).upd_coordinates(0)
        for name in ("a", "b", "c", "held", "stop")
    }
    pins["held"].setDefaultValue(0.4)
    pins["held"].setDefaultLocked(True)
    pins["stop"].setRangeMin(-0.2)
    pins["stop"].setRangeMax(0.3)
    pins["stop"].setDefaultClamped(True)
    rig.couple("c", "b", cubic())
    rig.couple("b", "a", spline("SimmSpline"), scale=1.7)
    return rig


def random_sensors(skeleton, rng):
    turns = Rotation.random(len(skeleton.bodies), rng=rng).as_matrix()
    return [
        SensorPose(f"{body}_imu", body, rng.uniform(-0.2, 0.2, 3), turn)
        for body, turn in zip(skeleton.bodies, turns, strict=True)
    ]


def opensim_answers(path, skeleton, sensors, q, qd, qdd, load):
    """Return one frame's IMU signals (S, 6), markers (M, 3) and generalised forces (C,) from OpenSim.

    The locks and couplers must be met already. `load` is a force, its point and a torque on the last body.
    """
    model = without_forces(path)
    for sensor in sensors:
        add_imu(model, sensor)
    coordinates = list(model.getCoordinateSet())
    for coordinate in coordinates:
        coordinate.setDefaultLocked(False)
        coordinate.setDefaultClamped(False)
    state = model.initSystem()
    matter, rates = model.getMatterSubsystem(), np.zeros((2, state.getNQ()))
    for index, coordinate in enumerate(coordinates):
        coordinate.setValue(state, 100 + index, False)
        coordinate.setSpeedValue(state, index)
    u_order = state.getU().to_numpy().astype(int)
    q_slots = [state.getQ().to_numpy().tolist().index(100 + index) for index in range(len(q))]
    for coordinate, value in zip(coordinates, q, strict=True):
        coordinate.setValue(state, value, False)
    rates[:, q_slots] = qd, qdd
    model.realizePosition(state)
    speeds, bias, udot, efforts = (opensim.Vector() for _ in range(4))
    matter.multiplyByNInv(state, False, opensim.Vector(rates[0].tolist()), speeds)
    state.setU(speeds)
    model.realizeDynamics(state)
    matter.multiplyByNDot(state, False, speeds, bias)
    matter.multiplyByNInv(state, False, opensim.Vector((rates[1] - bias.to_numpy()).tolist()), udot)
    accelerations, applied = opensim.VectorOfSpatialVec(), opensim.VectorOfSpatialVec()
    matter.calcBodyAccelerationFromUDot(state, udot, accelerations)

    signals, gravity = [], model.getGravity().to_numpy()
    for sensor in sensors:
        imu = opensim.IMU.safeDownCast(model.getComponent(sensor.name))
        body = model.getBodySet().get(sensor.body)
        frame = opensim.PhysicalFrame.safeDownCast(imu.getConnectee("frame"))
        spatial = accelerations.get(body.getMobilizedBodyIndex())
        arm = frame.getPositionInGround(state).to_numpy() - body.getPositionInGround(state).to_numpy()
        omega = body.getAngularVelocityInGround(state).to_numpy()
        felt = spatial.get(1).to_numpy() + np.cross(spatial.get(0).to_numpy(), arm) - gravity
        felt = opensim.Vec3(*felt + np.cross(omega, np.cross(omega, arm)))
        felt = model.getGround().expressVectorInAnotherFrame(state, felt, frame)
        signals.append([*felt.to_numpy(), *imu.calcGyroscopeSignal(state).to_numpy()])

    nothing = opensim.Vector(state.getNU(), 0.0)
    matter.multiplyBySystemJacobian(state, nothing, applied)
    for body in model.getBodyList():
        force = body.getMass() * gravity
        arm = body.expressVectorInGround(state, body.getMassCenter()).to_numpy()
        torque = np.cross(arm, force)
        if body.getName() == skeleton.bodies[-1]:
            torque += load[2] + np.cross(load[1] - body.getPositionInGround(state).to_numpy(), load[0])
            force += load[0]
        applied.set(
            body.getMobilizedBodyIndex(), opensim.SpatialVec(opensim.Vec3(*torque), opensim.Vec3(*force))
        )
    matter.calcResidualForceIgnoringConstraints(state, nothing, applied, udot, efforts)
    markers = [
        model.getMarkerSet().get(name).getLocationInGround(state).to_numpy() for name in skeleton.markers
    ]
    return np.array(signals), np.reshape(markers, (-1, 3)), efforts.to_numpy()[np.argsort(u_order)]
