"""Phones, watches and wireless sensors give back the signs, units and clocks of the generated movement."""

import device_samples as samples
import numpy as np
import pytest
from device_samples import AT_60_HZ, MOVE, PLAIN, Tumble, dated
from format_samples import nexus_text, table, write
from vendor_samples import IMU, MARKERS, UNIX_S, nexus_devices, with_text, xyz

from opensim_synth import ImuOptions, InputError, read_imu
from opensim_synth.formats.common import limits
from opensim_synth.formats.imu import stamps, tables
from opensim_synth.formats.imu.folders import find_recordings
from opensim_synth.formats.kinds import kinds_of

TIME, ROWS, DOT = MOVE.time, np.arange(200), AT_60_HZ
IN_BURSTS = (ROWS // 4 + 1) * 0.04
FREE_AND_TURNS = {"sensorFreeAcceleration": DOT.free, "sensorOrientation": DOT.quaternions}
SENSOR_LOG = ("motionGravity{A}(G)", "motionRotationRate{A}(rad/s)", "motionUserAcceleration{A}(G)")
CHINESE = samples.witmotion(MOVE, TIME, dated(TIME), chinese=True)

EXPORTS = {
    "iPhone": samples.iphone("false"),
    "iPhone, old": samples.iphone(None),
    "iPhone, standardised": samples.iphone("true"),
    "iPhone, renamed": samples.iphone("false", "walk_"),
    "watch": samples.watch(),
    "watch, standardised": samples.watch(scale=1),
    "watch, said to be standardised": samples.watch()
    | {"Metadata.csv": samples.iphone("true")["Metadata.csv"]},
    "headphones": samples.headphones(),
    "Core Motion": samples.core_motion(),
    "SensorLog": samples.core_motion("motionTimestamp_sinceReboot(s)", SENSOR_LOG),
    "Physics Toolbox": samples.physics_toolbox(),
    "Physics Toolbox, units": {
        "a.csv": samples.physics_toolbox()["a.csv"].replace("wz\n", "wz\ns,g,g,g,,,\n")
    },
    "ActiGraph": {"a.csv": samples.actigraph()},
    "ActiGraph, no stamps": {"a.csv": samples.actigraph(stamped=False)},
    "axis first": samples.axis_first(),
    "WitMotion, Chinese": {"a.csv": CHINESE},
    "WitMotion, Chinese Windows": {"a.csv": CHINESE.encode("gbk")},
    "WitMotion, bursts": {"a.csv": samples.witmotion(MOVE, IN_BURSTS, dated(TIME))},
    "WitMotion, no date": {"a.csv": samples.witmotion(MOVE, TIME, dated(2 * TIME, "2076-28-187 "))},
    "WitMotion, uneven chip": {"a.csv": samples.witmotion(MOVE, TIME, dated(TIME + ROWS % 2 / 300))},
    "WitMotion, midnight": {"a.csv": samples.witmotion(MOVE, TIME, [""] * 200, start_s=86_399)},
    "Unix milliseconds": {"a.csv": table(["timestamp", *PLAIN], 1000 * UNIX_S + 10 * ROWS, MOVE.channels)},
}
BY_ORIENTATION = {
    "SDK": {"a.csv": samples.dot_sdk()},
    "SDK, titled": {"a.csv": samples.dot_sdk(started="2024-03-05 10:00:00.000")},
    "SDK, wrapping": {"a.csv": samples.dot_sdk(first_tick=42_940_000)},
    "SDK, bare rows": {"a.csv": samples.dot_sdk().replace("\n", "\n499833\n", 1) + "520000\n520167"},
    "server": samples.dot_server(xyz("Euler_{}", "FreeAcc_{}"), DOT.turns.as_euler("xyz", True), DOT.free),
    "MVNX": {"a.mvnx": samples.mvnx(**FREE_AND_TURNS)},
}


@pytest.fixture
def read(tmp_path):
    def from_files(files, **options):
        for name, text in files.items():
            write(tmp_path / name, text)
        return read_imu(tmp_path, ImuOptions(**options))

    return from_files


def assert_moves(imu, move=MOVE, *, time_s=1e-5, signal=1e-4):
    np.testing.assert_allclose(imu.time - imu.time[0], move.time - move.time[0], atol=time_s)
    for sensor in range(len(imu.names)):
        np.testing.assert_allclose(imu.channels[:, sensor], move.channels, atol=signal)


@pytest.mark.parametrize("device", EXPORTS)
def test_an_export_needs_no_option(read, caplog, device):
    imu = read(EXPORTS[device])
    assert len(imu.names) == 1 and "dropped" not in caplog.text
    assert_moves(imu)


@pytest.mark.parametrize("device", BY_ORIENTATION)
def test_an_export_of_orientations(read, caplog, device):
    with pytest.raises(InputError, match="--from-orientation"):
        read(BY_ORIENTATION[device])
    assert_moves(read({}, from_orientation=True), DOT, time_s=1.1e-4, signal=0.02)
    assert "dropped" not in caplog.text


def test_the_dot_server_and_older_mvnx_give_their_rates(read, tmp_path):
    assert_moves(served := read(samples.dot_server(xyz("Acc_{}", "Gyr_{}"), DOT.acc, DOT.dps)), DOT)
    assert served.names == ("d4:22:cd:00:00:01", "d4:22:cd:00:00:02")
    path = write(
        tmp_path / "b.mvnx", samples.mvnx(sensorAcceleration=DOT.acc, sensorAngularVelocity=DOT.gyro)
    )
    assert_moves(read_imu(path), DOT)
    assert read_imu(path).names == ("pelvis", "shank_l") and kinds_of(path) == ["imu"]
    assert find_recordings(tmp_path, ImuOptions())["b"] == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-2000], "line .*cut short"),
        (lambda text: text.replace("sensorF", "f").replace("sensorO", "o"), "no sensor data"),
        (lambda text: text.replace('<sensor label="Pelvis"/>', ""), "line 14: .*needs 3 numbers"),
        (lambda text: text.replace("<mvnx", '<!DOCTYPE a [<!ENTITY b "c">]><mvnx'), "entities"),
    ],
)
def test_a_faulty_mvnx_is_refused(read, change, message):
    with pytest.raises(InputError, match=message):
        read({"a.mvnx": change(samples.mvnx(**FREE_AND_TURNS))}, from_orientation=True)


def test_a_dot_row_that_is_cut_short_is_still_refused(read):
    with pytest.raises(InputError, match="cut short"):
        read({"a.csv": samples.dot_sdk() + "520000,0.7,0.7\n"}, from_orientation=True)


def test_a_sign_that_no_file_states_is_asked_about(read, caplog):
    files = {name: text for name, text in samples.iphone("false").items() if name != "Metadata.csv"}
    np.testing.assert_allclose(read(files).acc[:, 0], -MOVE.acc, atol=1e-6)
    assert "--negate-acc" in caplog.text
    assert_moves(read(files, negate_acc=True))


def test_a_watch_beside_a_phone_is_read_once_it_is_named(read, caplog):
    assert len(read(samples.iphone("false") | samples.watch()).names) == 1
    assert "rename 'WristMotion'" in caplog.text
    assert_moves(both := read({}, sensors={"WristMotion": "wrist"}))
    assert both.names[1] == "wrist"


def test_a_resting_actigraph_is_in_degrees(read):
    rest = Tumble(TIME)
    rest.g, rest.dps = np.tile([0, 1, 0], (200, 1)), rest.dps / 100
    np.testing.assert_allclose(read({"a.csv": samples.actigraph(rest)}).gyro[:, 0], rest.gyro / 100)


def test_values_that_physics_toolbox_holds_are_interpolated(read):
    held = Tumble(TIME)
    held.g = held.g[ROWS // 3 * 3]
    np.testing.assert_allclose(read(samples.physics_toolbox(held)).acc[:-1, 0], MOVE.acc[:-1], atol=0.03)


def repeating(time, every):
    return np.where(np.arange(len(time)) % every == 5, time + 0.01, time)


def test_a_few_repeated_stamps_are_spread_out(read, caplog):
    assert_moves(read(samples.axis_first(repeating(TIME, 70))))
    assert "3 times repeat" in caplog.text


@pytest.mark.parametrize("repeated", [[0, 0, 2], [1, 1, 2], [0, 1, 1], [0, 2, 2]])
def test_a_repeated_stamp_moves_to_where_there_is_room(repeated):
    for before, after in ((0, 9), (9, 9), (9, 0)):
        written = np.r_[-before:0, repeated, 3 : 3 + after].astype(float)
        np.testing.assert_allclose(stamps.told_apart(written), np.arange(-before, 3 + after))


@pytest.mark.parametrize("options", [{}, {"rate_hz": 100}])
def test_repeated_stamps_keep_each_file_s_start(read, caplog, options):
    late = Tumble(TIME[50:])
    moves = {"S1": MOVE, "S2": late}
    files = {f"{name}.csv": samples.shimmer(m, repeating(m.time, 7), name) for name, m in moves.items()}
    assert_moves(read(files, **options), late)
    assert "times repeat" in caplog.text


@pytest.mark.parametrize("chip", [True, False])
def test_a_loss_among_bursts_stays_a_gap(read, caplog, chip):
    rows = np.r_[:100, 120:200]
    move = Tumble(TIME[rows])
    own = dated(move.time) if chip else [""] * 180
    assert_moves(read({"a.csv": samples.witmotion(move, IN_BURSTS[rows], own)}), move)
    assert "20 samples were dropped, over 0.21 s" in caplog.text


@pytest.mark.parametrize(("rate_hz", "delivery_s"), [(50, 0.0075), (102.4, 0.03), (200, 0.1)])
def test_evening_tells_a_stall_from_a_loss(rate_hz, delivery_s):
    taken = np.arange(0, 30, 1 / rate_hz)
    taken += 0.4 * (taken > 10) + 40_000 * (taken > 25)
    delays = np.random.default_rng(0).exponential(0.003, len(taken))
    arrived = np.maximum.accumulate(np.ceil(taken / delivery_s) * delivery_s + delays).round(3)
    arrived[(arrived > 20) & (arrived < 21)] = 21
    assert np.ptp(stamps.evened(arrived) - taken) < 0.01


def with_unix_time(move):
    return table(["unix_timestamp_microsec", "time_s", *PLAIN], 1e6 * (UNIX_S + move.time), *elapsed(move))


def with_dates(move, cut=None):
    return with_text(table(["time", *PLAIN], *elapsed(move)), "when", [d[:cut] for d in dated(move.time)])


def elapsed(move):
    return move.time - move.time[0], move.channels


@pytest.mark.parametrize(
    "text",
    [
        with_unix_time,
        with_dates,
        lambda move: with_dates(move).replace("2024-03-05T", "05/03/2024 "),
        lambda move: with_dates(move, cut=-4),
        lambda move: samples.actigraph(move, stamped=False, start=f"10:00:{move.time[0]:02.0f}"),
    ],
)
def test_times_from_zero_are_lined_up_by_their_dates(read, caplog, text):
    late = Tumble(np.arange(100, 300) / 100)
    assert_moves(read({"a.csv": text(MOVE), "b.csv": text(late)}), Tumble(TIME[100:]))
    assert "starts 1 s after" in caplog.text


def test_dates_that_only_jitter_move_nothing(read):
    files = {
        f"{name}.csv": with_text(table(["time", *PLAIN], TIME, MOVE.channels), "date", dated(TIME + lag))
        for name, lag in (("a", 0.001), ("b", 0.013))
    }
    assert_moves(read(files), signal=1e-9)


@pytest.mark.parametrize(("tick", "said"), [(505_000, "does not say"), (900_000, "not synchronised")])
def test_sdk_logs_share_a_counter_only_if_their_start_times_agree(read, caplog, tick, said):
    late = Tumble(DOT.time[30:])
    files = {
        "a.csv": samples.dot_sdk(started="2024-03-05 10:00:00.000"),
        "b.csv": samples.dot_sdk(late, first_tick=tick - 5000, started="2024-03-05 10:00:00.500"),
    }
    assert_moves(read(files, from_orientation=True), late, time_s=2e-4, signal=0.02)
    assert said in caplog.text


@pytest.mark.parametrize("interleaved", [False, True])
def test_the_losses_of_one_sensor_among_several_are_reported(read, caplog, interleaved):
    rows = {"pelvis": ROWS, "thigh_r": ROWS[np.isin(ROWS % 5, (0, 4))]}
    files = {f"{n}.csv": table(["time", *PLAIN], TIME[r], MOVE.channels[r]) for n, r in rows.items()}
    if interleaved:
        first, second = (with_text(files[f"{n}.csv"], "device", [n] * len(r)) for n, r in rows.items())
        files = {"a.csv": first + second.partition("\n")[2]}
    assert len(read(files).time) == 200
    assert "'thigh_r' dropped 120 of 200 samples" in caplog.text and "'pelvis'" not in caplog.text


def test_nexus_imus_are_found_behind_markers_and_other_devices(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HEADER_LINES", 12)
    markers = nexus_text(MARKERS)
    plates = "Devices\n1000\n,,Plate - Force,,\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N\n1,0,0,0,700\n\n"
    path = write(tmp_path / "a.csv", f"{markers}\n{plates}{nexus_devices()['a.csv']}")
    assert kinds_of(path) == ["markers", "imu"]
    np.testing.assert_allclose(read_imu(path).channels, IMU.channels, atol=1e-6)


def many_columns():
    return table(["time", *(f"s{i}_{name}" for i in range(257) for name in PLAIN)], np.ones((1, 1543)))


def many_devices():
    rows = np.arange(257 * 3)
    return table(["time", "device", *PLAIN], rows // 257 / 100, rows % 257, np.ones((len(rows), 6)))


@pytest.mark.parametrize("text", [many_columns, many_devices])
def test_too_many_sensors_are_refused(read, text):
    with pytest.raises(InputError, match="limit of 256 sensors"):
        read({"a.csv": text()})


@pytest.mark.parametrize(
    ("step_s", "most", "message"), [(1e-6, 1e9, "100,000 Hz"), (1, 1e9, "4 Hz"), (0.01, 999, "999 numbers")]
)
def test_a_long_table_past_a_limit_is_refused_before_it_is_read(read, monkeypatch, step_s, most, message):
    monkeypatch.setattr(tables, "_LONG_BYTES", 1000)
    monkeypatch.setattr(limits, "MAX_VALUES", most)
    monkeypatch.setattr(limits, "MAX_HEADER_LINES", 20)
    text = table(["time", *PLAIN], step_s * ROWS, MOVE.channels) + "damaged\n"
    with pytest.raises(InputError, match=f"limit of {message}"):
        read({"a.csv": text})
