"""Simulated against measured IMU signals on the Geneva data: `python benchmarks/run.py check_placement`.

r is taken per trial and channel at 6 Hz, then averaged plainly, which gives less than Fisher's z would.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from support.scaled_people import WALKING, people

from opensim_synth.imu.cluster import cluster_imus
from opensim_synth.imu.placement import place_sensors
from opensim_synth.imu.setup import read_imu_setup
from opensim_synth.imu.simulate import simulate_imus
from opensim_synth.resources import setup_file
from opensim_synth.signals.filtering import condition_imu, resample
from opensim_synth.signals.series import CHANNELS, ImuSignals

SETUPS = {name: read_imu_setup(setup_file(name)) for name in ("imus.xml", "imus_clusters.xml")}
CLUSTERS = SETUPS["imus_clusters.xml"]


def agreement(way: str, simulated: ImuSignals, raw: ImuSignals) -> pd.DataFrame:
    imu = condition_imu(raw, rate_hz=100, lowpass_hz=6)
    index = pd.MultiIndex.from_product([imu.names, CHANNELS], names=["sensor", "channel"])
    measured, computed = (
        pd.DataFrame(channels.reshape(len(channels), -1), columns=index)
        for channels in (
            resample(imu.time, imu.channels, simulated.time),
            simulated.select(imu.names).channels,
        )
    )
    scores = {"r": measured.corrwith(computed), "rmse": np.sqrt(((measured - computed) ** 2).mean())}
    return pd.DataFrame(scores).reset_index().assign(way=way)


def run(data: Path) -> dict:
    scores, fits = [], []
    for person in people(data, WALKING):
        pairs = [(recording.motion, recording.imu) for recording in person.recordings]
        ways = {"cluster": place_sensors(person.skeleton, CLUSTERS, method="cluster")}
        for name, setup in SETUPS.items():
            start = time.process_time()
            ways[f"fit, {name}"] = fitted = place_sensors(person.skeleton, setup, pairs, method="fit")
            cpu_s = time.process_time() - start
        fits += [(s.name, 1000 * s.lag_s, s.agreement, cpu_s) for s in fitted if s.method == "fit"]
        for recording in person.recordings:
            for way, sensors in ways.items():
                simulated = simulate_imus(person.skeleton, recording.motion, sensors)
                scores.append(agreement(way, simulated, recording.imu))
            bare = cluster_imus(
                recording.capture.markers,
                {s.name: s.cluster for s in CLUSTERS if s.name in recording.imu.names},
            )
            turns = np.array([s.cluster_rotation for s in CLUSTERS if s.name in bare.names])
            bare = ImuSignals(bare.time, bare.names, np.vecmat(bare.acc, turns), np.vecmat(bare.gyro, turns))
            scores.append(agreement("clusters, no model", bare, recording.imu))
    table = pd.concat(scores)
    table["kind"] = table["channel"].str[:-2]
    print(table.pivot_table(["r", "rmse"], "way", "kind").round(3))
    print(
        table[table["way"] == "fit, imus_clusters.xml"].pivot_table(["r", "rmse"], "sensor", "kind").round(3)
    )
    fits = pd.DataFrame(fits, columns=["sensor", "lag_ms", "agreement", "cpu_s_per_person"])
    print(fits.groupby("sensor").agg(["median", "min", "max"]).round(2).to_string())
    return table[table["way"] == "fit, imus.xml"].groupby("kind")["r"].mean().add_suffix("_r").to_dict()
