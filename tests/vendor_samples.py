"""Generated exports in the layouts of several vendors. Each maps file names to their text."""

import numpy as np
from format_samples import swinging, table, walker, z_up_mm
from scipy.spatial.transform import Rotation

from opensim_synth.signals.series import GRAVITY

IMU = swinging()
TIME, ROWS = IMU.time, np.arange(len(IMU.time))
ACC, GYRO = IMU.acc.swapaxes(0, 1), IMU.gyro.swapaxes(0, 1)
G, DPS = ACC / GRAVITY, np.degrees(GYRO)
UNIX_S = 1_709_632_800
MARKERS = walker(12)


def xyz(*patterns):
    """Names for each axis: `{}` stands for x, and `{A}` for X."""
    return [pattern.format(axis, A=axis.upper()) for pattern in patterns for axis in "xyz"]


def with_text(text, name, cells, separator=","):
    """A table with a first column of text."""
    return "".join(f"{a}{separator}{b}\n" for a, b in zip([name, *cells], text.splitlines(), strict=True))


def phyphox():
    clock = ["Time (s)"]
    return {
        "Accelerometer.csv": table(clock + xyz("Acceleration {} (m/s^2)"), TIME, ACC[0]),
        "Gyroscope.csv": table(clock + xyz("{A} (rad/s)"), TIME, GYRO[0]),
        "Linear Acceleration.csv": table(clock + xyz("Linear Acceleration {} (m/s^2)"), TIME, ACC[0] / 9),
        "Gravity.csv": table(clock + xyz("Gravity {} (m/s^2)"), TIME, ACC[1]),
        "Magnetometer.csv": table(clock + xyz("{A} (µT)"), TIME, ACC[1]),
        "meta/device.csv": "property,value\nversion,1.1\n",
    }


def sensor_logger(platform="android"):
    def stream(values):
        stamps = [UNIX_S * 10**9 + 10**7 * int(row) for row in ROWS]
        return with_text(table(["seconds_elapsed", *"zyx"], TIME, values[:, ::-1]), "time", stamps)

    gravity, sign = np.tile([0, GRAVITY, 0], (len(TIME), 1)), -1 if platform == "ios" else 1
    return {
        "Accelerometer.csv": stream(sign * (ACC[0] - gravity)),
        "AccelerometerUncalibrated.csv": stream(sign * G[1]),
        "Gravity.csv": stream(sign * gravity),
        "Gyroscope.csv": stream(GYRO[0]),
        "GyroscopeUncalibrated.csv": stream(GYRO[1]),
        "Magnetometer.csv": stream(ACC[1]),
        "Orientation.csv": table(["time", "seconds_elapsed", "yaw", "pitch", "roll"], TIME, TIME, GYRO[1]),
        "Annotation.csv": "",
        "Metadata.csv": f"version,device name,platform,standardisation\n3,phone,{platform},false\n",
        **({"TotalAcceleration.csv": stream(ACC[0])} if platform == "android" else {}),
    }


def metamotion():
    def stream(unit, values):
        text = table(
            ["epoc (ms)", "elapsed (s)", *xyz(f"{{}}-axis ({unit})")], 1000 * UNIX_S + 10 * ROWS, TIME, values
        )
        return with_text(text, "timestamp (+0100)", [f"2024-03-05T11.00.{time:06.3f}" for time in TIME])

    name = "walk_MetaWear_2024-03-05T11.00.00.000_C0FFEE00000{}_{}_100.000Hz_1.4.4.csv"
    return {
        **{name.format(i, "Accelerometer"): stream("g", G[i]) for i in (0, 1)},
        **{name.format(i, "Gyroscope"): stream("deg/s", DPS[i]) for i in (0, 1)},
    }


def mc10_cloud():
    files = {"annotations.csv": "Timestamp (ms),EventType\n1,walk\n"}
    for index, place in enumerate(("lateral_shank_right", "sacrum")):
        folder, clock = f"{place}/d4{index}/2024-03-05T10-00-00-000Z", ["Timestamp (microseconds)"]
        stamps = 10**6 * UNIX_S + 10**4 * ROWS
        for name, columns, values in (("accel", "Accel {A} (g)", G), ("gyro", "Gyro {A} (°/s)", DPS)):
            files[f"{folder}/{name}.csv"] = with_text(table(xyz(columns), values[index]), *clock, stamps)
        files[f"{folder}/accel-errors.csv"] = "Timestamp (microseconds),Reason\n1,EMPTY_SAMPLE\n"
    return files


def mc10_matlab():
    return {
        f"f1.a2.Walk.{place}.{name}.csv": table(
            ["Timestamp_seconds", *xyz(columns)], UNIX_S + TIME, values[i]
        )
        for i, place in enumerate(("anterior_thigh_left", "distal_shank_left"))
        for name, columns, values in (("accel", "Accel_{A}_g", G), ("gyro", "Gyro_{A}_s", DPS))
    }


def blue_trident():
    name = "run_TS-00001_2024-03-05-10-00-00_{}.csv"
    return {
        name.format("highg"): table(["time_s", *xyz("a{}_m/s/s")], TIME, ACC[1]),
        name.format("lowg"): table(["time_s", *xyz("a{}_m/s/s", "g{}_deg/s")], TIME, ACC[0], DPS[0]),
        name.format("mag"): table(["time_s", *xyz("m{}_microT")], TIME, ACC[1]),
    }


def shimmer():
    names, units, columns = [], [], []
    for i, device in enumerate(("S_A1", "S_B2")):
        signals = xyz("Accel_LN_{A}_CAL", "Accel_WR_{A}_CAL", "Gyro_{A}_UNCAL", "Gyro_{A}_CAL")
        names += [f"{device}_{name}" for name in (*signals, "Timestamp_Unix_CAL")]
        units += ["m/(s^2)"] * 6 + ["no_units"] * 3 + ["deg/s"] * 3 + ["ms"]
        columns += [ACC[i].clip(-5, 5), ACC[i], 65 * DPS[i], DPS[i], 1000 * UNIX_S + 10 * ROWS]
    return {"a.csv": '"sep=\t"\n' + "\t".join(names) + "\t\n" + table(units, *columns, separator="\t")}


def shimmer_capture():
    names = ["Timestamp", *xyz("Low Noise Accelerometer {A}", "Gyroscope {A}", "Gyroscope {A}")]
    rows = [["Shimmer"] * 10, names, ["CAL"] * 4 + ["RAW"] * 3 + ["CAL"] * 3]
    units = ["mSecs"] + ["m/(sec^2)*"] * 3 + ["no units"] * 3 + ["deg/sec*"] * 3
    return {
        "a.csv": "".join(",".join(row) + "\n" for row in rows)
        + table(units, 10 * ROWS, ACC[0], ACC[1], DPS[0])
    }


def noraxon():
    names, columns = ["time"], [TIME]
    for i, side in enumerate(("RT", "LT")):
        segment = f"Noraxon MyoMotion-Segments-Foot {side}-"
        names += xyz(f"Foot Accel Sensor {{A}} {side} (mG)", segment + "Acceleration-{} (mG)")
        names += xyz(segment + "Gyroscope-{} (deg/s)")
        columns += [1000 * G[i], 100 * G[i], DPS[i]]
    return {"a.csv": "type,begin_time,frequency,count\nrecord,0,100,150\n\n" + table(names, *columns)}


def gaitmap(index=ROWS):
    above = ",".join(["sensor", *["left_sensor"] * 6, *["right_sensor"] * 6])
    text = table(["axis", *xyz("acc_{}", "gyr_{}") * 2], index, ACC[0], DPS[0], ACC[1], DPS[1])
    return {"a.csv": f"{above}\n{text}"}


def nexus_devices(first_frame=1):
    devices = "".join(f"TS-{i} - {name},,," for i in "12" for name in ("accel", "HighG", "gyro"))
    units = ["", "", *(["mm/s²"] * 6 + ["deg/s"] * 3) * 2]
    columns = [part for i in (0, 1) for part in (1000 * ACC[i], 900 * ACC[i], DPS[i])]
    text = table(units, first_frame + ROWS // 2, ROWS % 2, *columns)
    return {"a.csv": f"Devices\n100\n,,{devices}\nFrame,Sub Frame{',x,y,z' * 6}\n{text}\nModel Outputs\n50\n"}


def delsys_decimal_comma():
    names = xyz("ACC {A} (G)", "GYRO {A} (deg/s)")
    head = f"Femur (1)\nsensor mode: 609\n{'; '.join(names)}\n{'; '.join(['100.0000 Hz'] * 6)}\n"
    return {"a.csv": (head + table(["0.01 s"] * 6, G[0], DPS[0], separator="; ")).replace(".", ",")}


def increments(dot):
    turns = Rotation.from_rotvec(GYRO[0] / 100).as_quat(scalar_first=True)
    if dot:
        names = ["SampleTimeFine", "dq_W", *xyz("dq_{A}"), "dv[1]", "dv[2]", "dv[3]"]
        return {"a.csv": table(names, 5000 + 10**4 * ROWS, turns, ACC[0] / 100)}
    names = ["PacketCounter", *(f"OriInc_q{i}" for i in range(4)), *xyz("VelInc_{A}")]
    return {"a.txt": "// Update Rate: 100.0Hz\n" + table(names, ROWS, turns, ACC[0] / 100, separator="\t")}


def witmotion(stamps_ms=10 * ROWS, lag_ms=0):
    values = np.concatenate([G, DPS], axis=-1).swapaxes(0, 1).reshape(-1, 6)
    text = with_text(
        table(xyz("Acc{A}(g)", "As{A}(°/s)"), values), "DeviceName", ["WT(a:1)", "WT(a:2)"] * len(ROWS)
    )
    stamps = (stamps_ms[:, None] + [0, lag_ms]).ravel()
    return {"a.txt": with_text(text, "time", [f"2024-3-5 10:0:{ms // 1000}:{ms % 1000}" for ms in stamps])}


def ximu():
    names = ["Packet number", *xyz("Gyroscope {A} (deg/s)", "Accelerometer {A} (g)")]
    return {"a.csv": table(names, 100 + ROWS * 3 // 2, DPS[0], G[0])}


def spelt(*names):
    return {"a.csv": table(["Time(s)", *xyz(*names)], TIME, G[0], DPS[0])}


def qualisys(timed=False):
    count, frames = len(MARKERS.names), len(MARKERS.time)
    head = (
        f"NO_OF_FRAMES\t{frames}\nNO_OF_MARKERS\t{count}\nFREQUENCY\t100\n"
        "TIME_STAMP\t2024-03-05, 10:00:00\t9.5\n"
        "DATA_INCLUDED\t3D\nEVENT\tStart\t1\t0.0\n" + "\t".join(["MARKER_NAMES", *MARKERS.names]) + "\n"
    )
    positions = z_up_mm(MARKERS).reshape(frames, -1)
    if not timed:
        return head + table(["TRAJECTORY_TYPES", *["Measured"] * count], positions, separator="\t")
    names = ["Frame", "Time", *xyz(*(name + " {A}" for name in MARKERS.names))]
    return head + table(names, 1 + np.arange(frames), MARKERS.time, positions, separator="\t")


def motive():
    frames = len(MARKERS.time)
    blocks = [("Rigid Body", "Box", "Rotation", "XYZW"), ("Rigid Body", "Box", "Position", "XYZ")]
    blocks += [("Bone Marker", "S:RASI", "Position", "XYZ"), ("Marker", "Unlabeled 1007", "Position", "XYZ")]
    blocks += [("Marker", f"S:{name}", "Position", "XYZ") for name in MARKERS.names]
    types, names, quantities = (",".join(b[row] for b in blocks for _ in b[3]) for row in range(3))
    axes = ["Frame", "Time (Seconds)", *(axis for block in blocks for axis in block[3])]
    return (
        "Format Version,1.23,Take Notes,,Capture Frame Rate,200.000000,Export Frame Rate,100.000000,"
        f"Total Exported Frames,{frames},Length Units,Meters\n\n"
        f",Type,{types}\n,Name,{names}\n,,{quantities}\n"
    ) + table(
        axes, np.arange(frames), MARKERS.time, np.ones((frames, 13)), MARKERS.positions.reshape(frames, -1)
    )
