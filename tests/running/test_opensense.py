"""OpenSense's own files, with its own tools as the judge."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.opensense_peer import flexions, run_on_table

import opensim_synth as oss
from opensim_synth.cli import main
from opensim_synth.osim.runtime import load_model, opensim, save_model
from opensim_synth.running.assembly import assemble
from opensim_synth.running.inputs import arguments_of, mappings_of, recording_of


@pytest.fixture
def example(data):
    return data / "opensim" / "opensense"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mappings(kind, names, **tags):
    """Have OpenSim write a file of mappings."""
    settings = getattr(opensim, kind)()
    for name, new in names.items():
        settings.append_ExperimentalSensors(opensim.ExperimentalSensor(name, new))
    for tag, value in tags.items():
        getattr(settings, f"set_{tag}")(value)
    settings.printToXML("mappings.xml")
    return "mappings.xml"


def tool(kind, **tags):
    made = getattr(opensim, kind)()
    for tag, value in tags.items():
        getattr(made, f"set_{tag}")(value)
    made.printToXML(f"{kind}.xml")
    return f"{kind}.xml"


def test_the_example_runs_from_its_ik_setup_and_opensense_agrees_on_our_orientations(example):
    setup = str(example / "myIMUIK_Setup.xml")
    assert (
        main(["predict", "--setup", setup, "--out", "a.mot", "--time-range", ":9", "--orientations", "o.sto"])
        == 0
    )
    ours, theirs = oss.read_motion("a.mot"), run_on_table(example, Path("o.sto").resolve(), (8.0, 8.7))
    assert "knee_angle_r" in ours.names and ours.time[[0, -1]].tolist() == [0, 9]
    assert assemble([setup], {"pose": ""}).time_range_s == (7.25, 15)
    rows = np.searchsorted(ours.time, theirs.time - 1e-6)
    for side in "rl":
        assert np.sqrt(np.mean((flexions(ours, side)[rows] - flexions(theirs, side)) ** 2, axis=0)).max() < 6
    assert np.ptp(flexions(theirs, "r")[:, 0]) > 20


def test_mappings_pick_their_trial_and_name_any_other_by_serial_number(example):
    Path("all").mkdir()
    for file in example.glob("IMUData/*27[CD].txt"):
        for prefix in ("MT_012005D6_009-001", "other"):
            Path("all", f"{prefix}_{file.name[-12:]}").write_bytes(
                b"".join(file.read_bytes().splitlines(True)[:50])
            )
    setup = assemble([], {"sensors": example / "myIMUMappings.xml"})
    assert {file.name[:2] for file in recording_of(["all"], mappings_of(setup))} == {"MT"}
    options = oss.ImuOptions(sensors=oss.read_sensor_mappings(setup.mappings), from_orientation=True)
    assert oss.read_imu(sorted(Path("all").glob("other*")), options).names == ("femur_r_imu", "tibia_r_imu")


def test_apdm_s_mappings_give_what_opensim_s_reader_does(data):
    source = str(data / "formats/imu/apdm/imuData01.csv")
    path = mappings(
        "APDMDataReaderSettings", {"Static": "torso_imu", "Upper": "pelvis_imu", "Middle": "tibia_r_imu"}
    )
    assert main(["convert", source, "--sensors", path, "--out", "a.sto"]) == 0
    reader = opensim.APDMDataReader(opensim.APDMDataReaderSettings(path))
    tables = reader.read(source)
    theirs, ours = (
        reader.getOrientationsTable(tables),
        opensim.TimeSeriesTableQuaternion("a_orientations.sto"),
    )
    assert len(theirs.getColumnLabels()) == 3
    flat = theirs.flatten(), ours.flatten()
    for label in theirs.getColumnLabels():
        first, second = ([each.getDependentColumn(f"{label}_{part}")[9] for part in "1234"] for each in flat)
        assert abs(np.dot(first, second)) == pytest.approx(1, abs=1e-6)


def test_a_placer_gives_the_model_s_default_pose_and_one_row_is_enough():
    model = load_model(oss.model_file())
    angles = {"hip_flexion_r": 80, "hip_adduction_l": -12, "knee_flexion_l": 90, "ankle_flexion_r": -20}
    for name, degrees in angles.items():
        model.updCoordinateSet().get(name).setDefaultValue(np.radians(degrees))
    save_model(model, "seated.osim")
    Path("pose.sto").write_text("DataType=Quaternion\nendheader\ntime\tpelvis_imu\n0\t0.70711,0,0,0.70711\n")
    setup = assemble(
        [tool("IMUPlacer", model_file="seated.osim", orientation_file_for_calibration="pose.sto")], {}
    )
    how = arguments_of(setup, None)
    assert how["pose_angles_deg"] == angles and setup.orientation_up == "y"
    np.testing.assert_allclose(how["pose"].acc[-1], [[9.80665, 0, 0]], atol=1e-3)


def test_what_opensense_s_files_leave_open_is_refused():
    ik = tool("IMUInverseKinematicsTool", model_file="placed.osim", orientations_file="t_orientations.sto")
    with pytest.raises(oss.InputError, match=r"placed\.osim, which does not exist"):
        assemble([ik], {})
    with pytest.raises(oss.InputError, match=r"t_orientations\.sto, which does not exist"):
        assemble([ik], {"model": ""})
    shutil.copy(tool("IMUPlacer", output_model_file="placed.osim"), "second.xml")
    with pytest.raises(oss.InputError, match=r"could come from IMUPlacer\.xml or second\.xml"):
        assemble([ik], {})
    with pytest.raises(oss.InputError, match="in radians"):
        assemble([tool("IMUPlacer", sensor_to_opensim_rotations=opensim.Vec3(-90, 0, 0))], {})
    with pytest.raises(oss.InputError, match="'pelvis_imu' is given to two sensors"):
        oss.read_sensor_mappings(
            mappings("XsensDataReaderSettings", {"_a": "pelvis_imu", "_b": "pelvis_imu"})
        )
    with pytest.raises(oss.InputError, match="goes to --setup"):
        oss.read_sensor_mappings(ik)
