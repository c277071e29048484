"""C3D files, against ezc3d and against loads whose channels are worked out here."""

import sys

import numpy as np
import pytest
from format_samples import c3d_bytes, swinging, walker, write, z_up_mm

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import MarkerOptions
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.capture import read_capture

# The plate's x lies along the laboratory's y, its y along x, and its z points down. Its centre is (500, 300).
CORNERS = np.array([[[800.0, 500, 0], [800, 100, 0], [200, 100, 0], [200, 500, 0]]])
FORCE, POINT, TORQUE = np.array([30.0, -80, -700]), np.array([50.0, -120, 0]), np.array([0, 0, 4000.0])


def plate_file(folder, kind, *, sign=1, moment_unit="Nmm"):
    origin = np.array([3.0, -2, -40])
    channels = np.r_[FORCE, np.cross(POINT + origin, FORCE) + TORQUE]
    extra = {}
    if kind == 1:
        channels, origin = np.r_[FORCE, POINT[:2], TORQUE[2]], 0 * origin
    elif kind == 3:
        origin = np.array([120.0, 200, -45])
        a, b = origin[:2]
        sensors = [((a, b), 0), ((-a, -b), 0), ((a, b), 1), ((-a, b), 1)]
        sensors += [(place, 2) for place in ((a, b), (-a, b), (-a, -b), (a, -b))]
        wrenches = [np.r_[np.eye(3)[axis], np.cross([*at, 45], np.eye(3)[axis])] for at, axis in sensors]
        channels = np.linalg.pinv(np.transpose(wrenches)) @ np.r_[FORCE, np.cross(POINT, FORCE) + TORQUE]
    elif kind == 4:
        matrix = np.diag([2.0, 2, 8, 900, 900, 500]) + np.triu(np.ones((6, 6)), 1)
        channels, extra = np.linalg.solve(matrix, channels), {"FORCE_PLATFORM:CAL_MATRIX": matrix.T[None]}
    if moment_unit == "Nm":
        channels[3:] /= 1000
    markers = walker(10)
    parameters = {
        "ANALOG:UNITS": ["N"] * 3 + [moment_unit] * (len(channels) - 3),
        "FORCE_PLATFORM:USED": 1,
        "FORCE_PLATFORM:TYPE": np.array([kind]),
        "FORCE_PLATFORM:CORNERS": CORNERS,
        "FORCE_PLATFORM:ORIGIN": origin[None],
        "FORCE_PLATFORM:CHANNEL": np.arange(1, len(channels) + 1)[None],
        **extra,
    }
    analog = np.tile(sign * channels, (20, 1))
    return write(
        folder / "a.c3d", c3d_bytes(markers.names, z_up_mm(markers), analog=analog, parameters=parameters)
    )


@pytest.mark.parametrize(
    ("kind", "changes"), [(1, {}), (2, {}), (3, {}), (4, {}), (2, {"sign": -1}), (2, {"moment_unit": "Nm"})]
)
def test_plates_give_back_the_load(tmp_path, kind, changes):
    forces = read_capture(plate_file(tmp_path, kind, **changes)).forces
    assert forces.rate_hz == pytest.approx(200)
    np.testing.assert_allclose(forces.force[3, 0], [-80, 700, -30], atol=1e-3)
    np.testing.assert_allclose(forces.point[3, 0], [0.38, 0, -0.35], atol=1e-6)
    np.testing.assert_allclose(forces.torque[3, 0], [0, -4, 0], atol=1e-4)


def test_an_unknown_type_of_plate_costs_only_the_plate(tmp_path):
    capture = read_capture(plate_file(tmp_path, 7))
    assert capture.forces is None
    assert len(capture.markers.names) == 10
    assert "type 7" in capture.notes[0]


def assert_as_ezc3d(path, up):
    if sys.platform != "linux":
        pytest.skip("ezc3d cannot share a process with OpenSim here")
    import ezc3d

    theirs, ours = ezc3d.c3d(str(path), extract_forceplat_data=True)["data"], read_capture(path)

    def turned(values):
        return values.T if up == "y" else np.stack([values[0], values[2], -values[1]]).T

    np.testing.assert_allclose(ours.markers.positions, turned(theirs["points"][:3]) / 1000, atol=1e-6)
    for index, plate in enumerate(theirs["platform"]):
        force = turned(plate["force"])
        loaded = np.abs(force[:, 1]) > 21
        np.testing.assert_allclose(ours.forces.force[:, index], force, atol=1e-3)
        for mine, key in ((ours.forces.point, "center_of_pressure"), (ours.forces.torque, "Tz")):
            np.testing.assert_allclose(mine[loaded, index], turned(plate[key])[loaded] / 1000, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "up"),
    [
        ("formats/c3d/Gait.c3d", "z"),
        ("formats/c3d/walking2.c3d", "z"),
        ("formats/c3d/walkingOptiTrack.c3d", "z"),
        ("geneva-walking/P07/Gait_04.c3d", "z"),
        ("fukuchi-running/RBDS002/RBDS002runT25.c3d", "y"),
    ],
)
def test_real_files_agree_with_ezc3d(data, name, up):
    assert_as_ezc3d(data / name, up)


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_every_type_of_plate_agrees_with_ezc3d(tmp_path, kind):
    assert_as_ezc3d(plate_file(tmp_path, kind), "z")


@pytest.mark.parametrize("processor", [84, 85, 86])
@pytest.mark.parametrize("scale", [-1.0, 0.1])
def test_processors_and_number_formats(tmp_path, processor, scale):
    markers = walker(20)
    markers.positions[4, 2] = np.nan
    content = c3d_bytes(
        markers.names, z_up_mm(markers), rate_hz=59.94, processor=processor, scale=scale, first=7
    )
    read = read_capture(write(tmp_path / "a.C3D", content)).markers
    np.testing.assert_allclose(read.positions, markers.positions, atol=6e-5)
    np.testing.assert_allclose(read.time, (6 + np.arange(20)) / 59.94)


def test_more_frames_than_the_header_can_count(tmp_path):
    markers = walker(70_000, speed=0)
    fields = {"TRIAL:ACTUAL_START_FIELD": np.array([1, 0]), "TRIAL:ACTUAL_END_FIELD": np.array([4464, 1])}
    content = c3d_bytes(markers.names[:4], z_up_mm(markers)[:, :4], parameters=fields)
    assert len(read_capture(write(tmp_path / "a.c3d", content)).markers.time) == 70_000


def test_events_model_outputs_and_two_subjects(tmp_path):
    markers = walker()
    labels = [f"{owner}:{name}" for owner in ("Anna", "Bo") for name in markers.names] + ["Anna:LHipAngles"]
    points = np.hstack([z_up_mm(markers) + 500, z_up_mm(markers), np.ones((60, 1, 3))])
    parameters = {
        "POINT:ANGLES": ["Anna:LHipAngles"],
        "EVENT:USED": 4,
        "EVENT:CONTEXTS": ["Left", "Right", "", "Left"],
        "EVENT:LABELS": ["Foot Strike", "Foot Off", "RHS", "Foot Strike"],
        "EVENT:SUBJECTS": ["Bo", "Bo", "", "Anna"],
        "EVENT:TIMES": np.array([[0, 0.1], [0, 0.2], [1, 0.5], [0, 0.4]]),
    }
    path = write(tmp_path / "a.c3d", c3d_bytes(labels, points, parameters=parameters))
    with pytest.raises(InputError, match=r"Anna and Bo.*--subject-prefix"):
        read_capture(path)
    assert read_capture(path, MarkerOptions(subject_prefix="Anna")).markers.names == markers.names
    capture = read_capture(path, MarkerOptions(subject_prefix="bo"))
    np.testing.assert_allclose(capture.markers.positions, markers.positions, atol=1e-6)
    assert {side: list(times) for side, times in capture.events.strikes.items()} == {"r": [60.5], "l": [0.1]}
    assert list(capture.events.offs["r"]) == [0.2]


def test_two_imus_with_the_same_labels_in_unsigned_channels(tmp_path):
    imu = swinging()
    parameters = {
        "ANALOG:LABELS": [f"{kind}.{axis}" for kind in ("accel", "gyro") for axis in "xyz"] * 2,
        "ANALOG:UNITS": (["m/s²"] * 3 + ["rad/s"] * 3) * 2,
        "ANALOG:FORMAT": "UNSIGNED",
        "ANALOG:OFFSET": np.full(12, 32768),
        "ANALOG:GEN_SCALE": 0.001,
    }
    analog = imu.channels.reshape(150, 12) * 1000 + 32768
    content = c3d_bytes([], np.empty((75, 0, 3)), rate_hz=50, analog=analog, parameters=parameters, scale=1.0)
    read = read_imu(write(tmp_path / "a.c3d", content))
    assert read.names == ("1", "2")
    np.testing.assert_allclose(read.channels, imu.channels, atol=6e-4)


@pytest.mark.parametrize("size", [100, 600, 3000, 8000])
def test_a_cut_file_is_refused(tmp_path, size):
    markers = walker()
    with pytest.raises(InputError, match=r"cut short|does not start"):
        read_capture(write(tmp_path / "a.c3d", c3d_bytes(markers.names, z_up_mm(markers))[:size]))
