"""Columns, units and clocks of IMU files."""

from dataclasses import replace

import numpy as np
import pytest
from format_samples import swinging, table, write, xsens_text
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.imu.recording import read_imu, read_imu_with_orientations, write_imu
from opensim_synth.signals.series import GRAVITY

IMU = swinging(names=("shank_r",))
DEGREES = np.degrees(1)


def plain(folder, *, acc="(m/s^2)", gyro="(rad/s)", factors=(1, 1), time=IMU.time, clock="time", imu=IMU):
    names = [f"shank_r_{kind}_{a} {unit}" for kind, unit in (("acc", acc), ("gyro", gyro)) for a in "xyz"]
    return write(folder / "a.csv", table([clock, *names], time, imu.channels[:, 0] * np.repeat(factors, 3)))


def assert_signals(read, expected=IMU):
    np.testing.assert_allclose(read.time, expected.time, atol=1e-6)
    np.testing.assert_allclose(read.channels, expected.channels, atol=1e-6)


@pytest.mark.parametrize(
    ("acc", "gyro", "factors"),
    [
        ("(g)", "(deg/s)", (1 / GRAVITY, DEGREES)),
        ("[m/s²]", "[°/s]", (1, DEGREES)),
        ("mg", "dps", (1000 / GRAVITY, DEGREES)),
        ("", "", (1, 1)),
        ("", "", (1 / GRAVITY, DEGREES)),
    ],
)
def test_units_declared_or_plain_from_the_movement(tmp_path, caplog, acc, gyro, factors):
    assert_signals(read_imu(plain(tmp_path, acc=acc, gyro=gyro, factors=factors)))
    assert ("has no unit" in caplog.text) == (acc == "")


@pytest.mark.parametrize(
    ("fault", "flag", "settled"),
    [
        ({"acc": "(g)"}, "--acc-unit", {"acc_unit": "m/s^2"}),
        ({"factors": (1 / GRAVITY, 1)}, "--acc-unit", {"acc_unit": "g"}),
        ({"acc": "(counts)"}, "--acc-unit", {"acc_unit": "m/s^2"}),
        ({"factors": (1, DEGREES)}, "--gyro-unit", {"gyro_unit": "deg/s"}),
        ({"gyro": "(deg/s)"}, "--gyro-unit", {"gyro_unit": "rad/s"}),
        ({"time": IMU.time * 1000}, "--time-unit", {"time_unit": "ms"}),
        ({"time": IMU.time * 1e6}, "--rate", {"rate_hz": 100}),
        ({"time": np.arange(150), "clock": "sample"}, "--rate", {"rate_hz": 100}),
        ({"time": IMU.time.round(1)}, "--rate", {"rate_hz": 100}),
        ({"clock": "Uhr"}, "--rate", {"columns": {"time": "uhr"}}),
    ],
)
def test_what_physics_contradicts_is_refused_until_an_option_settles_it(tmp_path, fault, flag, settled):
    path = plain(tmp_path, **fault)
    with pytest.raises(InputError, match=flag):
        read_imu(path)
    assert_signals(read_imu(path, ImuOptions(**settled)))


def test_gravity_at_rest_overrules_a_label_but_says_nothing_of_the_gyroscope(tmp_path, caplog):
    still = replace(IMU, acc=0 * IMU.acc + [0, 9.8, 0.2], gyro=IMU.gyro / 100)
    assert_signals(read_imu(plain(tmp_path, acc="(g)", imu=still)), still)
    assert "gravity in m/s^2" in caplog.text
    with pytest.raises(InputError, match="could be rad/s or deg/s"):
        read_imu(plain(tmp_path, gyro="", imu=still))


@pytest.mark.parametrize("label", ["(m/s^2)", ""])
def test_acceleration_without_gravity_is_not_taken_for_g(tmp_path, label):
    free = replace(IMU, acc=(IMU.acc - IMU.acc.mean(axis=0)) / 2)
    path = plain(tmp_path, acc=label, imu=free)
    with pytest.raises(InputError, match="--free-acceleration"):
        read_imu(path)
    assert_signals(read_imu(path, ImuOptions(free_acceleration=True, acc_unit="m/s^2")), free)


@pytest.mark.parametrize(
    ("acc", "gyro", "sensor"),
    [
        ("Left foot Accelerometer {}", "Left foot Gyroscope {}", "Left foot"),
        ("acc{}_Pelvis", "gyr{}_Pelvis", "pelvis"),
        ("leftShankAcc{}", "leftShankGyro{}", "leftShank"),
        ("a{}", "g{}", "walk"),
    ],
)
def test_common_column_names_beside_text_and_other_columns(tmp_path, acc, gyro, sensor):
    names = ["Time_ms", *(name.format(axis) for name in (acc, gyro) for axis in "XYZ")]
    lines = table(names, IMU.time * 1000, IMU.channels[:, 0], separator="\t").splitlines()
    text = "\n".join(
        [f"{lines[0]}\tmag_x\tactivity", *(f"{line}\t0.3\twalking, level" for line in lines[1:])]
    )
    read = read_imu(write(tmp_path / "walk.tsv", text))
    assert read.names == (sensor,)
    assert_signals(read)


def test_a_column_mapping(tmp_path):
    names = ["Clock", "A1", "A2", "A3", *(f"Drehrate {axis} (deg/s)" for axis in "XYZ")]
    path = write(tmp_path / "a.csv", table(names, IMU.time, IMU.acc[:, 0], IMU.gyro[:, 0] * DEGREES))
    with pytest.raises(InputError, match="--columns"):
        read_imu(path, ImuOptions(rate_hz=100))
    columns = {
        "time": "Clock",
        "hip_acc_x": "A1",
        "hip_acc_y": "A2",
        "hip_acc_z": "A3",
        "hip_gyro_*": "Drehrate *",
    }
    assert_signals(read_imu(path, ImuOptions(columns=columns)))
    with pytest.raises(InputError, match="Did you mean 'Clock'"):
        read_imu(path, ImuOptions(columns={**columns, "time": "Clok"}))


def test_a_misspelt_or_missing_channel_is_named(tmp_path):
    path = plain(tmp_path)
    text = path.read_text()
    with pytest.raises(InputError, match=r"no column 'shank_r_gyro_y'.*gyor_y"):
        read_imu(write(path, text.replace("gyro_y", "gyor_y")))
    with pytest.raises(InputError, match=r"'shank_r' has no gyroscope.*--allow-missing"):
        read_imu(write(path, text.replace("gyro", "mag")))
    assert np.isnan(read_imu(path, ImuOptions(allow_missing=True)).gyro).all()


def test_dates_and_wrapping_milliseconds_as_the_clock(tmp_path):
    wrapped = read_imu(plain(tmp_path, clock="time (ms)", time=(65000 + 10 * np.arange(150)) % 2**16))
    np.testing.assert_allclose(wrapped.time, 65 + IMU.time)
    header, *rows = plain(tmp_path).read_text().splitlines()
    dated = [
        f"1970-01-02 00:00:{time:06.3f},{row.split(',', 1)[1]}"
        for time, row in zip(IMU.time, rows, strict=True)
    ]
    np.testing.assert_allclose(
        read_imu(write(tmp_path / "b.csv", "\n".join([header, *dated]))).time, 86400 + IMU.time, rtol=1e-12
    )


def test_a_counter_that_wraps_skips_and_repeats(tmp_path, caplog):
    kept = np.r_[0:30, 33:80, 79:150]
    lines = xsens_text(IMU, (65505 + np.arange(150)) % 2**16).splitlines()
    read = read_imu(
        write(tmp_path / "MT_00b4aaaa.txt", "\n".join(lines[:3] + [lines[3 + row] for row in kept]))
    )
    assert read.names == ("00B4AAAA",)
    np.testing.assert_allclose(read.time, IMU.time[np.unique(kept)])
    assert "3 samples were dropped" in caplog.text


def test_files_are_lined_up_by_their_counters_across_a_wrap(tmp_path):
    imu = swinging()
    counter = (65533 + np.arange(150)) % 2**16
    write(tmp_path / "MT_00B40001.txt", xsens_text(imu, counter))
    lines = xsens_text(imu, counter, sensor=1).splitlines()
    write(tmp_path / "MT_00B40002.txt", "\n".join(lines[:3] + lines[8:50] + lines[51:]))
    read = read_imu(tmp_path, ImuOptions(sensors={"00b40001": "shank_r", "00B40002": "foot_r"}))
    assert read.names == imu.names
    np.testing.assert_allclose(read.time, imu.time[5:])
    np.testing.assert_allclose(read.channels, imu.channels[5:], atol=1e-3)


@pytest.mark.parametrize("form", ["quaternion", "euler", "matrix"])
def test_signals_from_a_dot_orientation(tmp_path, form):
    time = np.arange(200) / 100
    speed = np.array([0.5, -1.0, 2.0])
    turns = Rotation.from_euler("x", 0.7) * Rotation.from_rotvec(time[:, None] * speed)
    names, values = {
        "quaternion": ([f"Quat_{part}" for part in "WXYZ"], turns.as_quat(canonical=True, scalar_first=True)),
        "euler": ([f"Euler_{axis}" for axis in "XYZ"], turns.as_euler("xyz", degrees=True)),
        "matrix": ([f"Mat[{r}][{c}]" for r in "123" for c in "123"], turns.as_matrix().reshape(-1, 9)),
    }[form]
    ticks = (2**32 - 500_000 + 10_000 * np.arange(200)) % 2**32
    text = table(
        ["SampleTimeFine", *names, "FreeAcc_X", "FreeAcc_Y", "FreeAcc_Z"], ticks, values, np.ones((200, 3))
    )
    path = write(tmp_path / "foot_r_20240101_120000_000.csv", f"DeviceTag:,7\n{text}")
    with pytest.raises(InputError, match="--from-orientation"):
        read_imu(path)
    imu, quaternions = read_imu_with_orientations(path, ImuOptions(from_orientation=True))
    assert imu.names == ("foot_r",)
    np.testing.assert_allclose(imu.time, time, atol=1e-9)
    np.testing.assert_allclose(imu.gyro[:, 0], np.tile(speed, (200, 1)), atol=1e-5)
    np.testing.assert_allclose(turns.apply(imu.acc[:, 0]), np.tile([1, 1, 1 + GRAVITY], (200, 1)), atol=1e-6)
    assert Rotation.from_quat(quaternions[:, 0], scalar_first=True).approx_equal(turns).all()


def test_a_dot_gyroscope_is_in_degrees(tmp_path):
    names = ["SampleTimeFine", *(f"{kind}_{axis}" for kind in ("Acc", "Gyr") for axis in "XYZ")]
    text = table(names, IMU.time * 1e6 + 77, IMU.acc[:, 0], IMU.gyro[:, 0] * DEGREES)
    assert_signals(read_imu(write(tmp_path / "a.csv", text)))


@pytest.mark.parametrize("timed", [True, False])
def test_trigno_discover(tmp_path, timed):
    channels = [f"{kind} {axis}" for kind in ("ACC", "GYRO") for axis in "XYZ"]
    values = IMU.channels[:, 0] * np.repeat([1 / GRAVITY, DEGREES], 3)
    names, rates, columns = [], [], []
    for channel, unit, column in zip(channels, ["G"] * 3 + ["deg/s"] * 3, values.T, strict=True):
        names += [f"{channel} Time Series (s)"] * timed + [f"{channel} ({unit})"]
        rates += [""] * timed + ["100 Hz"]
        columns += [IMU.time] * timed + [column]
    head = f"Application:, Trigno Discover\nAvanti Sensor 1 (7001)\nsensor mode: 609\n{', '.join(names)}\n"
    read = read_imu(write(tmp_path / "a.csv", head + table(rates, *columns, separator=", ")))
    assert read.names == ("Avanti Sensor 1 (7001)",)
    assert_signals(read)


def test_a_dead_sensor_is_left_out_and_a_blank_cell_is_nan(tmp_path, caplog):
    imu = swinging()
    imu.acc[:, 1] = imu.gyro[:, 1] = 0
    imu.acc[7, 0, 1] = np.nan
    write_imu(tmp_path / "a.csv", imu)
    assert_signals(read_imu(tmp_path / "a.csv"), imu.select(["shank_r"]))
    assert "'foot_r' recorded nothing" in caplog.text
