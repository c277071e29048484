"""Vendors' IMU exports give back the signals that they were generated from."""

import numpy as np
import pytest
import vendor_samples as samples
from format_samples import nexus_text, swinging, table, write
from vendor_samples import ACC, DPS, GYRO, IMU, ROWS, TIME, xyz

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.convert import convert
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.kinds import kind_of

AT_100_HZ = ImuOptions(rate_hz=100)
EXPORTS = {
    "phyphox": (samples.phyphox(), ["walk"]),
    "sensor logger": (samples.sensor_logger(), ["walk"]),
    "sensor logger on iOS": (samples.sensor_logger("ios"), ["walk"]),
    "metamotion": (samples.metamotion(), ["C0FFEE000000", "C0FFEE000001"]),
    "mc10": (samples.mc10_cloud(), ["shank_r", "sacrum"]),
    "mc10 by way of MATLAB": (samples.mc10_matlab(), ["thigh_l", "shank_l"]),
    "blue trident": (samples.blue_trident(), ["TS-00001"]),
    "consensys": (samples.shimmer(), ["S_A1", "S_B2"]),
    "shimmer capture": (samples.shimmer_capture(), ["a"]),
    "noraxon": (samples.noraxon(), ["foot_r", "foot_l"]),
    "gaitmap": (samples.gaitmap(TIME), ["left_sensor", "right_sensor"]),
    "nexus": (samples.nexus_devices(), ["TS-1", "TS-2"]),
    "delsys": (samples.delsys_decimal_comma(), ["Femur (1)"]),
    "dot increments": (samples.increments(dot=True), ["a"]),
    "mt increments": (samples.increments(dot=False), ["a"]),
    "witmotion": (samples.witmotion(), ["WT(a:1)", "WT(a:2)"]),
    "axivity": (samples.spelt("Accel-{A} (g)", " Gyro-{A} (d/s)"), ["a"]),
    "cometa": (samples.spelt("Chest_ImuAcc :{A}(g):", "Chest_ImuGyro :{A}(D/s):"), ["Chest_Imu"]),
    "wide brackets": (samples.spelt("Acc {A}\uff08g\uff09", "Gyro {A}\uff08°/s\uff09"), ["a"]),
}


def saved(folder, files, change=lambda text: text):
    for name, text in files.items():
        write(folder / "walk" / name, change(text))
    return folder / "walk"


def assert_generated(read):
    np.testing.assert_allclose(read.time - read.time[0], TIME, atol=1e-6)
    np.testing.assert_allclose(read.channels, IMU.channels[:, : len(read.names)], atol=1e-4)


def as_european(text):
    """As a German spreadsheet saves it."""
    if ";" not in text and "\t" not in text:
        text = text.replace(",", ";").replace(".", ",")
    return text.replace("\n", "\r\n").encode("utf-16") if text else text


@pytest.mark.parametrize("change", [str, as_european])
@pytest.mark.parametrize("vendor", EXPORTS)
def test_an_export_gives_its_signals(tmp_path, vendor, change):
    files, names = EXPORTS[vendor]
    read = read_imu(saved(tmp_path, files, change))
    assert list(read.names) == names
    assert_generated(read)


@pytest.mark.parametrize("vendor", EXPORTS)
def test_an_export_is_known_by_its_header(tmp_path, vendor):
    files = EXPORTS[vendor][0]
    folder = saved(tmp_path, files)
    known = [folder / name for name, text in files.items() if text and kind_of(folder / name) == "imu"]
    assert not any("mag" in path.name.lower() for path in known)
    assert_generated(read_imu(known))


@pytest.mark.parametrize("files", [samples.ximu(), samples.gaitmap()])
def test_exports_without_times_need_the_rate(tmp_path, caplog, files):
    with pytest.raises(InputError, match="--rate"):
        read_imu(saved(tmp_path, files))
    assert_generated(read_imu(saved(tmp_path, files), AT_100_HZ))
    assert "dropped" not in caplog.text


def test_quantities_with_rates_of_their_own_on_unix_time(tmp_path):
    fast = swinging(300, 200)
    files = {
        "hip_acc.csv": table(["time", *xyz("{} (m/s^2)")], samples.UNIX_S + TIME[5:], ACC[0, 5:]),
        "hip_gyro.csv": table(["time", *xyz("{} (rad/s)")], samples.UNIX_S + fast.time, fast.gyro[:, 0]),
    }
    read = read_imu(saved(tmp_path, files))
    assert read.names == ("hip",)
    np.testing.assert_allclose(read.time - samples.UNIX_S, fast.time[10:-1], atol=1e-5)
    np.testing.assert_allclose(read.channels[:, 0], fast.channels[10:-1, 0], atol=2e-3)


def test_a_folder_for_each_phone(tmp_path):
    for place in ("pelvis", "torso"):
        for name, text in samples.phyphox().items():
            write(tmp_path / place / name, text)
    assert read_imu(tmp_path).names == read_imu(sorted(tmp_path.iterdir())).names == ("pelvis", "torso")


@pytest.mark.parametrize("called", ["anterior_thigh_left", "thigh_l"])
def test_a_sensor_is_renamed_by_its_place_or_its_usual_name(tmp_path, called):
    read = read_imu(saved(tmp_path, samples.mc10_matlab()), ImuOptions(sensors={called: "front"}))
    assert read.names == ("front", "shank_l")


def test_a_sensor_is_renamed_by_its_file(tmp_path):
    options = ImuOptions(sensors={"run_TS-00001_2024-03-05-10-00-00_lowg": "pelvis"})
    assert read_imu(saved(tmp_path, samples.blue_trident()), options).names == ("pelvis",)


def test_two_sensors_on_a_segment_keep_their_places_and_two_trials_are_refused(tmp_path):
    files = {name.replace("shank", "thigh"): text for name, text in samples.mc10_matlab().items()}
    assert read_imu(saved(tmp_path, files)).names == ("anterior_thigh_left", "distal_thigh_left")
    with pytest.raises(InputError, match="one trial only"):
        read_imu(saved(tmp_path, {name.replace("f1", "f2"): text for name, text in files.items()}))


def test_an_unknown_file_is_passed_over_aloud_but_a_faulty_sensor_is_not(tmp_path, caplog):
    folder = saved(tmp_path, samples.blue_trident() | {"notes.txt": "Walked twice.\n"})
    assert_generated(read_imu(folder))
    assert [record.levelname for record in caplog.records if "notes.txt" in record.message] == ["WARNING"]
    assert "_mag" not in " ".join(
        record.message for record in caplog.records if record.levelname == "WARNING"
    )
    for text, message in (("", "is empty"), ("time,acc_x,acc_y\n0,1,2\n", "no column 'acc_z'")):
        write(folder / "pelvis.csv", text)
        with pytest.raises(InputError, match=message):
            read_imu(folder)


def test_mapping_a_whole_sensor_switches_the_others_off(tmp_path):
    columns = {
        "left_acc_*": "Foot Accel Sensor * LT",
        "left_gyro_*": "Noraxon MyoMotion-Segments-Foot LT-Gyroscope-*",
    }
    read = read_imu(saved(tmp_path, samples.noraxon()), ImuOptions(columns=columns))
    assert read.names == ("left",)
    np.testing.assert_allclose(read.channels[:, 0], IMU.channels[:, 1], atol=1e-6)


def test_interleaved_devices_keep_all_samples_and_their_lag(tmp_path):
    read = read_imu(saved(tmp_path, samples.witmotion(lag_ms=4)))
    assert_generated(read.select(["WT(a:1)"]))
    np.testing.assert_allclose(read.gyro[:, 1, 2], np.pi * np.cos(2 * np.pi * (TIME - 0.004) + 1), atol=5e-3)


def test_a_fault_of_one_device_names_its_line(tmp_path):
    with pytest.raises(InputError, match="line 22: time goes from"):
        read_imu(saved(tmp_path, samples.witmotion(np.where(ROWS == 10, 0, 10 * ROWS))))


def test_rows_stamped_in_bursts_are_evened_out(tmp_path, caplog):
    read = read_imu(saved(tmp_path, samples.witmotion(ROWS // 3 * 30)))
    np.testing.assert_allclose(read.time - read.time[0], TIME, atol=1e-3)
    assert "bursts" in caplog.text


def test_devices_told_apart_by_an_unknown_column_are_noticed(tmp_path, caplog):
    text = table(
        ["time", "who", *xyz("acc_{} (m/s^2)", "gyro_{} (rad/s)")],
        np.arange(300) / 200,
        np.arange(300) % 2,
        IMU.channels.reshape(-1, 6),
    )
    read_imu(write(tmp_path / "a.csv", text))
    assert "alternate between 2 sensors" in caplog.text
    read = read_imu(write(tmp_path / "a.csv", text.replace("who", "device")))
    assert read.names == ("0", "1")
    assert_generated(read.select(["0"]))


@pytest.mark.parametrize("late", [0, 5])
def test_unsynchronised_dots_are_lined_up_by_their_start_times(tmp_path, caplog, late):
    for index, (name, skip) in enumerate((("a", 0), ("b", late))):
        head = f"SyncStatus:,Un-synced\nStartTime: ,2024-03-05_10:00:00_{100 + 10 * skip} GMT+1\n"
        ticks = 6e7 + 4e5 * index + 1e4 * ROWS
        text = table(
            ["SampleTimeFine", *xyz("Acc_{A}", "Gyr_{A}")], ticks[skip:], ACC[0, skip:], DPS[0, skip:]
        )
        write(tmp_path / f"{name}.csv", head + text)
    read = read_imu(tmp_path)
    np.testing.assert_allclose(read.gyro, np.stack([GYRO[0, late:]] * 2, axis=1), atol=1e-6)
    assert "not synchronised" in caplog.text


def test_nexus_devices_share_the_markers_clock_and_file(tmp_path):
    markers = nexus_text(samples.MARKERS)
    text = samples.nexus_devices(first_frame=51)["a.csv"] + markers[markers.index("Trajectories") :]
    path = write(tmp_path / "a.csv", text)
    assert kind_of(path) == "markers"
    read = read_imu(convert(path, tmp_path / "imu.csv"))
    assert read.time[0] == pytest.approx(1.0)
    assert_generated(read)
