"""Generated exports of phones, watches and wireless sensors, all of one tumbling movement."""

import numpy as np
from format_samples import table
from scipy.spatial.transform import Rotation
from vendor_samples import UNIX_S, with_text, xyz

from opensim_synth.signals.series import GRAVITY

SPIN = np.array([0.5, -1.0, 2.0])  # rad/s


class Tumble:
    """A sensor that turns evenly and is shaken, in a world whose z axis is up."""

    def __init__(self, time):
        self.time = time
        self.turns = Rotation.from_euler("x", 0.7) * Rotation.from_rotvec(time[:, None] * SPIN)
        self.quaternions = self.turns.as_quat(scalar_first=True)
        self.free = 3 * np.sin(5 * time[:, None] + [0, 1, 2])  # in the world's axes
        self.own = self.turns.inv().apply(self.free)
        self.up = self.turns.inv().apply([0, 0, GRAVITY])
        self.acc, self.gyro = self.own + self.up, np.tile(SPIN, (len(time), 1))
        self.g, self.dps = self.acc / GRAVITY, np.degrees(self.gyro)
        self.channels = np.hstack([self.acc, self.gyro])


MOVE, AT_60_HZ = Tumble(np.arange(200) / 100), Tumble(np.arange(120) / 60)
PLAIN = xyz("acc_{} (m/s^2)", "gyro_{} (rad/s)")


def of_day(time, start_s=36_000):
    ms = np.round(1000 * (start_s + time)).astype(int) % 86_400_000
    return [f"{t // 3_600_000:02}:{t // 60_000 % 60:02}:{t % 60_000 / 1000:06.3f}" for t in ms]


def dated(time, date="2024-03-05T"):
    return [date + text for text in of_day(time)]


def _logged(names, *columns):
    stamps = [UNIX_S * 10**9 + round(time * 1e9) for time in MOVE.time]
    return with_text(table(["seconds_elapsed", *names], MOVE.time, *columns), "time", stamps)


def iphone(standardisation, prefix=""):
    """Sensor Logger. Old versions have no `standardisation`."""
    sign = 1 if standardisation == "true" else -1
    facts = {"version": "3", "platform": "ios", "sensors": "Accelerometer|Gravity", "sampleRateMs": "10|10"}
    facts |= {"standardisation": standardisation} if standardisation else {}
    streams = {"Accelerometer": sign * MOVE.own, "Gravity": sign * MOVE.up, "Gyroscope": MOVE.gyro}
    return {f"{prefix}Metadata.csv": f"{','.join(facts)}\n{','.join(facts.values())}\n"} | {
        f"{prefix}{name}.csv": _logged("zyx", values[:, ::-1]) for name, values in streams.items()
    }


def watch(scale=-1 / GRAVITY):
    names = [*xyz("rotationRate{A}", "gravity{A}", "acceleration{A}"), *(f"quaternion{p}" for p in "WXYZ")]
    return {
        "WristMotion.csv": _logged(names, MOVE.gyro, scale * MOVE.up, scale * MOVE.own, MOVE.quaternions),
        "WatchAccelerometerUncalibrated.csv": _logged("xyz", scale * MOVE.acc),
    }


def headphones():
    names = xyz("rotationRate{A}", "gravity{A}", "acceleration{A}")
    metadata = {"Metadata.csv": iphone("false")["Metadata.csv"]}
    return metadata | {"Headphone.csv": _logged(names, MOVE.gyro, -MOVE.up, -MOVE.own / GRAVITY)}


def core_motion(clock="timestamp", patterns=("gravity.{}", "rotationRate.{}", "userAcceleration.{}")):
    names = [clock, "attitude.roll", "attitude.pitch", "attitude.yaw", *xyz(*patterns)]
    return {"a.csv": table(names, MOVE.time, MOVE.free, -MOVE.up / GRAVITY, MOVE.gyro, -MOVE.own / GRAVITY)}


def physics_toolbox(move=MOVE):
    names = ["time", *xyz("gF{}", "a{}", "w{}")]
    return {"a.csv": "\n" + table(names, move.time, move.g, move.own, move.gyro)}


def actigraph(move=MOVE, *, stamped=True, start="10:00:00"):
    title = (
        "--- Data File Created By ActiGraph Link IMU 9DOF Sensor date format d/M/yyyy at 100 Hz ---\n"
        f"Serial Number: TAS1\nStart Time {start}\nStart Date 25/3/2024\nCurrent Memory Address: 0\n-----\n"
    )
    names = [*xyz("Accelerometer {A}"), "Temperature", *xyz("Gyroscope {A}")]
    text = table(names, move.g, move.time, move.dps)
    return title + (with_text(text, "Timestamp", dated(move.time)) if stamped else text)


def axis_first(stamps=MOVE.time):
    return {
        f"P1_{ending}.csv": with_text(table(xyz(f"{{}}-{name}"), values), "time", dated(stamps))
        for ending, name, values in (("ACC", "accel", MOVE.g), ("GYR", "gyro", MOVE.dps))
    }


def shimmer(move, stamps, device="S1"):
    signals = ["Timestamp_Unix", *xyz("Accel_WR_{A}", "Gyro_{A}")]
    units = ["ms", *["m/(s^2)"] * 3, *["deg/s"] * 3]
    head = ",".join(f"{device}_{name}_CAL" for name in signals)
    return f"{head}\n" + table(units, np.round(1000 * (UNIX_S + stamps)), move.acc, move.dps)


def witmotion(move, arrivals, chip, *, chinese=False, start_s=36_000):
    pc, device, own, acc, gyro = ("Time", "Device name", "Chip Time()", "Acceleration ", "Angular velocity ")
    if chinese:
        pc, device, own, acc, gyro = "时间", "设备名称", "片上时间()", "加速度", "角速度"
    text = with_text(table(xyz(acc + "{A}(g)", gyro + "{A}(°/s)"), move.g, move.dps), own, chip)
    return with_text(with_text(text, device, ["COM3"] * len(chip)), pc, of_day(arrivals, start_s))


def dot_sdk(move=AT_60_HZ, *, first_tick=500_000, started=None):
    """The PC SDK's log. Only newer ones have a title, with the time at which they `started`."""
    ticks = np.floor((first_tick + 1e4 * move.time + 0.3) % (2**32 / 100))
    names = ["SampleTimeFine", *(f"Quat_{part}" for part in "WXYZ"), *xyz("FreeAcc_{A}")]
    title = f"DeviceTag: A,SyncStatus: Unknown (Synced/Un-synced),OutputRate: 60,StartTime: {started}\n"
    return title * bool(started) + table(names, ticks, move.quaternions, move.free)


def dot_server(names, *columns):
    """Two sensors that take turns, and move alike."""
    head, *rows = table(names, *columns).splitlines()
    lines = [
        f"{5e10 + 1e6 * time:.4f},d4:22:cd:00:00:0{device},{row}\n"
        for time, row in zip(AT_60_HZ.time, rows, strict=True)
        for device in (1, 2)
    ]
    return {"a.csv": f"sep=,\n© Xsens Technologies B. V.\n\nTimestamp,Address,{head}\n" + "".join(lines)}


def mvnx(**signals):
    """Two sensors that move alike, after a calibration pose."""
    frames = "".join(
        f'<frame time="{int(1000 * time)}" index="{row}" type="normal">\n<orientation>1 0 0 0</orientation>\n'
        + "".join(f"<{tag}>{' '.join([*map(str, of[row])] * 2)}</{tag}>\n" for tag, of in signals.items())
        + "</frame>\n"
        for row, time in enumerate(AT_60_HZ.time)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<!--\n<!DOCTYPE mvnx SYSTEM "schema.dtd">\n-->\n'
        '<mvnx xmlns="http://www.xsens.com/mvn/mvnx" version="4">\n<subject frameRate="60">\n'
        '<sensors><sensor label="Pelvis"/><sensor label="LeftLowerLeg"/></sensors>\n<frames>\n'
        '<frame time="0" index="" type="tpose"><orientation>1 0 0 0</orientation></frame>\n'
        f"{frames}</frames>\n</subject>\n</mvnx>\n"
    )
