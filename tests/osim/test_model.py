import os
import runpy
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.errors import InputError
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.runtime import load_model, opensim, save_model
from opensim_synth.osim.sensors import model_sensors, save_sensors
from opensim_synth.resources import model_file


def station(model, body, point, **coordinates):
    state = model.initSystem()
    for name, value in coordinates.items():
        model.getCoordinateSet().get(name).setValue(state, value)
    model.realizePosition(state)
    return model.getBodySet().get(body).findStationLocationInGround(state, opensim.Vec3(*point)).to_numpy()


def test_the_script_writes_the_shipped_model(tmp_path):
    save_model(runpy.run_path(str(model_file("build_lower_limb.py")))["build"](), tmp_path / "built.osim")
    assert load_model(tmp_path / "built.osim").isEqualTo(load_model(model_file()))


def test_the_model_weighs_73_kg_and_stands_on_the_ground():
    model = load_model(model_file())
    state = model.initSystem()
    assert model.getTotalMass(state) == pytest.approx(73)
    assert 0.54 < model.calcMassCenterPosition(state)[1] / 1.741 < 0.59
    assert station(model, "calcn_r", (0, -0.07, 0))[1] == pytest.approx(0, abs=1e-9)


def test_angles_have_their_clinical_sign_on_both_sides():
    model, ahead, below = load_model(model_file()), (0.1, 0, 0), (0, -0.1, 0)
    # A body, a point on it, and the ground axis and direction in which the right leg's point must move.
    moves = [
        *[("femur", below, 0, 1), ("femur", below, 2, -1), ("femur", ahead, 2, -1)],
        *[("tibia", below, 0, -1), ("tibia", below, 2, -1), ("tibia", ahead, 2, -1)],
        *[("calcn", ahead, 1, 1), ("calcn", below, 2, -1), ("calcn", ahead, 2, -1)],
    ]
    for angle, (body, point, axis, direction) in zip(ANGLES, moves, strict=True):
        right, left = (station(model, f"{body}_{side}", point, **{f"{angle}_{side}": 0.3}) for side in "rl")
        assert direction * (right - station(model, f"{body}_r", point))[axis] > 0.02, angle
        np.testing.assert_allclose(left, right * [1, 1, -1], atol=1e-12)


def test_importing_opensim_leaves_no_trace(tmp_path):
    script = (
        "import os; before = dict(os.environ)\n"
        "from opensim_synth.osim.runtime import load_model\n"
        f"load_model({str(model_file())!r}).initSystem()\n"
        "assert all(os.environ.get(name) == before.get(name) for name in ('PATH', 'LD_LIBRARY_PATH'))"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert not list(tmp_path.iterdir())


def test_a_broken_model_is_named(tmp_path):
    (tmp_path / "half.osim").write_bytes(model_file().read_bytes()[:5000])
    with pytest.raises(InputError, match=r"half\.osim: OpenSim could not load"):
        load_model(tmp_path / "half.osim")


def test_saved_sensors_are_opensim_imus_in_the_right_pose(tmp_path):
    rotation = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()
    sensor = SensorPose("shank_r", "tibia_r", np.array([0.03, -0.2, 0.01]), rotation)
    first = save_sensors(model_file(), [SensorPose("shank_r", "femur_r")], tmp_path / "first.osim")
    path = save_sensors(first, [sensor, SensorPose("pelvis", "pelvis")], tmp_path / "Zoë's model.osim")

    model = load_model(path)
    state = model.initSystem()
    model.realizePosition(state)
    imu = opensim.IMU.safeDownCast(model.getComponent("/componentset/shank_r"))
    pose = imu.calcTransformInGround(state)
    np.testing.assert_allclose(pose.p().to_numpy(), [0.03, 0.5103 - 0.2, 0.089 + 0.01], atol=1e-9)
    np.testing.assert_allclose(
        [[pose.R().get(i, j) for j in range(3)] for i in range(3)], rotation, atol=1e-9
    )

    shank, pelvis = model_sensors(path)
    assert (shank.name, shank.body, pelvis.name, pelvis.body) == ("shank_r", "tibia_r", "pelvis", "pelvis")
    np.testing.assert_allclose(shank.rotation, rotation, atol=1e-9)
    np.testing.assert_allclose(shank.position, sensor.position, atol=1e-9)


def test_a_sensor_on_a_misspelt_body_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'tibia_r'"):
        save_sensors(model_file(), [SensorPose("shank", "tibai_r")], tmp_path / "out.osim")
    assert not list(tmp_path.iterdir())
