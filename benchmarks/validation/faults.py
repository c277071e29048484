"""Are faults mended or withheld, and sound recordings left alone? `check_faults [ESTIMATOR]`.

Each fault is put into real recordings of three labs. The error is the largest RMS difference, over the
measured flexions that stay valid, from the estimate of the sound recording. A fault is missed if that is over
3°.
"""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
from support import sensor_faults as f

import opensim_synth as oss
from opensim_synth.inertial.legs import SENSORS, usual_names

MOST_DEG = 3.0
FLEXIONS = [f"{joint}_flexion_{side}" for side in "rl" for joint in ("hip", "knee", "ankle")]
FAULTED = (
    "pittsburgh-treadmill/Sub04/stiff_knee_imu.csv",
    "nijmegen-stroke/S11/walk_1_imu.csv",
    "stanford-parkinson/pt6_imu.csv",
)
SHANK = "shank_r"
FAULTS = {
    **{f"{ms} ms late": lambda imu, ms=ms: f.late(imu, SHANK, ms / 1000) for ms in (50, 100, 200, -500)},
    "foot 100 ms late": lambda imu: f.late(imu, "foot_l", 0.1),
    "drift of 2,000 ppm": lambda imu: f.late(imu, SHANK, 0, drift=0.002),
    "clock jumps by 100 ms": lambda imu: f.late(imu, SHANK, 0.1, from_s=15),
    "bias of 5°/s": lambda imu: f.scaled(imu, None, bias_deg_s=5),
    "bursts of 10": lambda imu: f.in_bursts(imu, 10),
    **{f"held for {s} s": lambda imu, s=s: f.held(imu, SHANK, 15, s) for s in (0.12, 0.5, 5)},
    **{
        f"slip about {'xyz'[a]}": lambda imu, a=a: f.slipped(imu, SHANK, 20 * np.eye(3)[a], 15)
        for a in range(3)
    },
    **{f"gain of {gain}": lambda imu, gain=gain: f.scaled(imu, SHANK, gyro=gain) for gain in (1.1, 0.5)},
    "all gains of 2": lambda imu: f.scaled(imu, None, gyro=2),
    **{f"rate {k} times the true one": lambda imu, k=k: f.at_wrong_rate(imu, k) for k in (1.28, 0.78)},
    "reversed gyroscope": lambda imu: f.scaled(imu, SHANK, gyro=-1),
    "all reversed": lambda imu: f.scaled(imu, None, gyro=-1),
    "exchanged axes": lambda imu: f.exchanged_axes(imu, SHANK),
    "negated accelerations": lambda imu: f.scaled(imu, SHANK, acc=-1),
    "all negated": lambda imu: f.scaled(imu, None, acc=-1),
    "exchanged legs": f.exchanged_legs,
    "a minute on a table": lambda imu: f.after_lying(imu, 60, [0, 0, 1]),
}


def first_seconds(path, seconds=30):
    imu = oss.read_imu(path)
    rows = imu.time < imu.time[0] + seconds
    imu = oss.ImuSignals(imu.time[rows], usual_names(imu.names), imu.acc[rows], imu.gyro[rows])
    return imu.select([name for name in imu.names if name in SENSORS])


def compared(sound, found):
    """Return the share of the flexions that stays measured, and its largest RMS error in degrees."""
    rows, kept, errors = slice(-len(sound.time), None), [], [0.0]
    for column in (column for column in FLEXIONS if sound.measured(column).any()):
        both = found.measured(column)[rows] & sound.measured(column)
        kept.append(both.mean())
        if both.any():
            errors.append(np.sqrt(np.mean((found[column][rows] - sound[column])[both] ** 2)))
    return float(np.mean(kept)), float(np.degrees(max(errors)))


def run(data: Path, name: str = "general") -> dict:
    logging.disable(logging.WARNING)
    estimator, rows = oss.load_estimator(name), []
    for path in FAULTED:
        imu = first_seconds(data / path)
        sound = oss.predict(estimator, imu)
        for fault, put_in in FAULTS.items():
            found = oss.predict(estimator, put_in(imu))
            kept, error = compared(sound, found)
            named = " ".join(dict.fromkeys(each.kind for each in found.faults))
            rows.append(
                {"lab": path.partition("-")[0], "fault": fault, "kept": kept, "error": error, "named": named}
            )
    table = pd.DataFrame(rows)
    print(table.round(2).to_string(index=False))

    recordings = [[path] for path in sorted(data.glob("*/**/*_imu.csv"))]
    recordings += [sorted(data.glob(f"vermont-walking/*/MC10/f{n}.*")) for n in range(36, 56, 2)]
    alarms = {}
    for files in recordings:
        # A pose alone shows no mounting, and some labs' sensors do clip or are missing.
        faults = [
            each
            for each in oss.predict(estimator, files).faults
            if each.kind not in ("unsettled", "saturated", "missing")
        ]
        if faults:
            alarms[str(files[0].relative_to(data))] = [each.message for each in faults]
    missed = table[table["error"] > MOST_DEG]
    return {
        "faults": len(table),
        "missed": [f"{row.lab}: {row.fault}" for row in missed.itertuples()],
        "largest_mended_deg": table["error"][table["error"] <= MOST_DEG].max(),
        "sound_recordings": len(recordings),
        "false_alarms": alarms,
    }
