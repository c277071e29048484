"""Setups, models and motions that OpenSim takes, or takes wrongly, in ways of its own."""

import subprocess
import sys

import numpy as np
import pytest
from calibration_walker import PLUG_IN_GAIT, SIZE, edited, walk

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.imu.placement import place_sensors
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.runtime import opensim, save_model
from opensim_synth.osim.scaling import scale_model
from opensim_synth.osim.segments import take
from opensim_synth.osim.setups import read_setup
from opensim_synth.osim.simulate import simulate
from opensim_synth.resources import model_file, setup_file
from opensim_synth.signals.series import GRAVITY, Motion
from opensim_synth.skeleton.kinematics import body_poses, sensor_signals

TASKS = "".join(
    f'<IKMarkerTask name="{name}">{"" if name == "RTHI" else "<weight>1</weight>"}</IKMarkerTask>'
    for name in walk()[0].names
)
SETUPS = {
    "no_tasks": "",
    "no_weight": f"<IKTaskSet><objects>{TASKS}</objects></IKTaskSet>",
    "defaults": '<defaults><IKMarkerTask name="default"><weight>30</weight></IKMarkerTask></defaults>'
    f"<IKTaskSet><objects>{TASKS}</objects></IKTaskSet>",
}


def test_weights_and_defaults_are_opensims(tmp_path):
    markers = take(walk()[0], slice(4))
    model = scale_model(PLUG_IN_GAIT.scale_setup, tmp_path / "m.osim", trials=[walk()[0]], **SIZE).model
    markers.positions[:, markers.names.index("RTHI"), 0] += 0.025
    write_trc(tmp_path / "walk.trc", markers)
    for name, tasks in SETUPS.items():
        (tmp_path / f"{name}.xml").write_text(
            f'<OpenSimDocument Version="40000"><InverseKinematicsTool>{tasks}<model_file>m.osim</model_file>'
            f"<marker_file>walk.trc</marker_file><output_motion_file>{name}.mot</output_motion_file>"
            "<accuracy>1e-8</accuracy></InverseKinematicsTool></OpenSimDocument>"
        )
    # In a process of its own, because OpenSim keeps <defaults> for good.
    script = f"import opensim\nfor n in {list(SETUPS)}: opensim.InverseKinematicsTool(n + '.xml').run()"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    rotations = []
    for name in SETUPS:
        ours = inverse_kinematics(model, None, tmp_path / f"{name}.xml", solver="kernel").motion
        rotations.append(ours["hip_rotation_r"][0])
        theirs = read_motion(tmp_path / f"{name}.mot")
        np.testing.assert_allclose(ours["hip_rotation_r"], theirs["hip_rotation_r"], atol=0.003)
    assert np.abs(np.diff(rotations)).min() > 0.05


def test_old_tags_are_accepted_and_a_restless_static_trial_is_named(tmp_path, caplog):
    old = "<defaults><Thelen2003Muscle><min_control>0</min_control></Thelen2003Muscle></defaults>"
    markers = edited(PLUG_IN_GAIT.marker_file, tmp_path, ("<objects>", f"{old}<objects>"))
    limit = "<MarkerPlacer><max_marker_movement>0.01</max_marker_movement>"
    changes = ("../models/markers_plug_in_gait.xml", markers.name), ("<MarkerPlacer>", limit)
    static, _ = walk(moving=False)
    static.positions[3, static.names.index("LKNE"), 0] += 0.02
    scale_model(edited(PLUG_IN_GAIT.scale_setup, tmp_path, *changes), tmp_path / "m.osim", static=static)
    assert "LKNE moved by up to 0.020 m" in caplog.text
    tag = "<coordinates_in_degrees>true</coordinates_in_degrees></InverseDynamicsTool>"
    setup = edited(PLUG_IN_GAIT.id_setup, tmp_path, ("</InverseDynamicsTool>", tag))
    assert read_setup(setup, "InverseDynamicsTool").findtext("coordinates_in_degrees") == "true"


@pytest.mark.parametrize("part", ["CustomJoint", "LinearFunction"])
def test_a_model_that_needs_a_plugin(tmp_path, part):
    with pytest.raises(InputError, match=r"<LabsOwn>.* needs a plugin"):
        export_skeleton(edited(model_file(), tmp_path, (part, "LabsOwn")))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_knee_with_another_models_sign(caplog, sign):
    skeleton, time = export_skeleton(model_file()), np.arange(50) / 100
    q = np.tile(skeleton.defaults, (50, 1))
    q[:, skeleton.coordinates.index("knee_flexion_r")] = sign * 2 * time
    simulate(
        model_file(), Motion(time, skeleton.coordinates, q, skeleton.rotational), imus=setup_file("imus.xml")
    )
    assert ("knee_flexion_r runs from -56° to" in caplog.text) == (sign < 0)


def test_a_curved_spine_turns_as_its_poses_do(tmp_path):
    model, zero = opensim.Model(), opensim.Vec3(0)
    body = opensim.Body("torso", 10, zero, opensim.Inertia(0.1))
    model.addBody(body)
    model.addJoint(opensim.ConstantCurvatureJoint("spine", model.getGround(), body, zero, 0.3))
    save_model(model, tmp_path / "spine.osim")
    skeleton, step = export_skeleton(tmp_path / "spine.osim"), 1e-3
    q, qd, qdd = np.array([[0.4, -0.3, 0.5], [1.0, 0.8, -0.6], [-2.0, 1.0, 3.0]])
    turns, origins = body_poses(skeleton, np.array([q + t * qd + t * t / 2 * qdd for t in (-step, 0, step)]))
    spin = turns[1, 0].T @ (turns[2, 0] - turns[0, 0]) / (2 * step)
    acc = (np.diff(origins[:, 0], 2, axis=0)[0] / step**2 + [0, GRAVITY, 0]) @ turns[1, 0]
    state = (values[None, None] for values in (q, qd, qdd))
    signals = sensor_signals(skeleton, *state, ["torso"], np.zeros((1, 3)), np.eye(3)[None])
    np.testing.assert_allclose(signals.ravel(), [*acc, spin[2, 1], spin[0, 2], spin[1, 0]], atol=1e-3)


def test_sensors_sit_beside_another_models_own_markers(data):
    folder = data / "opensim" / "gait2354"
    skeleton = export_skeleton(next(folder.glob("gait2354*.osim")))
    sensors = {sensor.name: sensor.position for sensor in place_sensors(skeleton, setup_file("imus.xml"))}
    markers = read_setup(next(folder.glob("*MarkerSet.xml")), "MarkerSet").iter("Marker")
    places = {marker.get("name"): np.array(marker.findtext("location").split(), float) for marker in markers}
    for sensor, marker in (("foot_r", "R.Midfoot.Sup"), ("foot_l", "L.Midfoot.Sup"), ("pelvis", "V.Sacral")):
        np.testing.assert_allclose(sensors[sensor][:2], places[marker][:2], atol=0.035)
