"""Hours of walking through `opensim-synth predict`, and a causal estimator fed sample by sample.

`ours_s` is the processor time of the command in a fresh process: importing, loading `general`, reading a CSV
of an hour of seven sensors at 100 Hz, and writing all outputs as a .mot. `peer_s` is the processor time that
`vqf` takes for the same sensors' orientations alone, from memory, and `times_vqf` is ours over that.
`peak_gb` is the command's most memory, and `four_hours` the same for a recording four times as long.
The recordings repeat strides of a Geneva walker, with noise, so that all of them needs estimates.

`mixer` is the hour with the released default network. The other networks than `general` are trained only
briefly, which does not change their speed. `python benchmarks/run.py predict general` leaves them out.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import vqf
from support.geneva_cohort import HELD_OUT, prepared_subjects
from support.geneva_estimators import CAUSAL, measured, recording, trained

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.estimators.settings import Network
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.formats.imu.recording import write_imu
from opensim_synth.prediction.predict import predict
from opensim_synth.prediction.stream import Stream
from opensim_synth.signals.filtering import resample
from opensim_synth.signals.series import ImuSignals

MAX_ERROR = "largest difference, in degrees, between streaming and batch; not a comparison with the peer"
HOUR_S, RATE_HZ, STREAM_S, STEPS = 3600, 100, 15, 50
CHILD = """
import pathlib, sys, time
from opensim_synth.cli import main
assert main(["predict", sys.argv[1], sys.argv[2], "--out", sys.argv[3], "--quiet"]) == 0
status = pathlib.Path("/proc/self/status")
print(time.process_time(), status.read_text() if status.exists() else "")
"""


def long_walk(data: Path, subject: Subject, seconds: float, rate_hz: float) -> ImuSignals:
    trial = subject.trials[0]
    imu, strikes = recording(data, subject.name, trial.name), trial.events.strikes["r"]
    loop = resample(imu.time, imu.channels, np.arange(strikes[0], strikes[-1], 1 / rate_hz))
    clock = np.arange(round(seconds * rate_hz)) / rate_hz
    channels = np.resize(loop, (len(clock), *loop.shape[1:]))
    channels = (channels + np.random.default_rng(0).normal(0, 0.02, channels.shape)).round(4)
    return ImuSignals(clock, imu.names, channels[..., :3], channels[..., 3:])


def file_to_file(estimator: Estimator | FusionEstimator, imu: ImuSignals) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("estimator", "walk.csv", "angles.mot")]
        estimator.save(paths[0])
        write_imu(paths[1], imu)
        started = time.perf_counter()
        child = subprocess.run(
            [sys.executable, "-c", CHILD, *paths], stdout=subprocess.PIPE, text=True, check=True
        )
        seconds = time.perf_counter() - started
        valid = pd.read_csv(paths[2], sep="\t", skiprows=6, usecols=["valid_r", "valid_l"])
    peak = re.search(r"VmHWM:\s*(\d+)", child.stdout)  # only Linux gives a child's own peak
    return {
        "ours_s": float(child.stdout.split()[0]),
        "wall_s": seconds,
        "peak_gb": peak and int(peak[1]) * 1024 / 1e9,
        "estimated_share": float(valid.mean(axis=None)),
    }


def vqf_s(imu: ImuSignals) -> float:
    seconds = 0.0
    for sensor in range(len(imu.names)):
        gyro, acc = (np.ascontiguousarray(signal[:, sensor]) for signal in (imu.gyro, imu.acc))
        started = time.process_time()
        vqf.offlineVQF(gyro, acc, None, 1 / imu.rate_hz)
        seconds += time.process_time() - started
    return seconds


def streaming(estimator: Estimator | FusionEstimator, imu: ImuSignals) -> dict:
    stream, samples, times_ms = Stream(estimator, imu.names), [], []
    cpu_started = time.process_time()
    for sample in zip(imu.time, imu.acc, imu.gyro, strict=True):
        started = time.perf_counter()
        samples.append(list(stream.push(*sample).values.values()))
        times_ms.append(1000 * (time.perf_counter() - started))
    cpu_ms = 1000 * (time.process_time() - cpu_started) / len(samples)
    batch = np.hstack(list(predict(estimator, imu).values.values()))
    angles = np.tile(np.isin(estimator.outputs, ANGLES), 2)  # only `predict` withholds forces outside gait
    np.testing.assert_array_equal(np.isnan(samples)[:, angles], np.isnan(batch)[:, angles])
    return {
        "mean_ms": float(np.mean(times_ms[1:])),
        "p99_ms": float(np.quantile(times_ms, 0.99)),
        "cpu_ms": cpu_ms,
        "error_deg": float(np.degrees(np.nanmax(np.abs(samples - batch)))),
    }


def measure(subjects: Sequence[Subject], data: Path, *, networks: bool = True) -> dict:
    walker = next(subject for subject in subjects if subject.name == HELD_OUT[0])
    general, hour = load_estimator("general"), long_walk(data, walker, HOUR_S, RATE_HZ)
    causal = replace(general, preprocessing=general.preprocessing.model_copy(update={"causal": True}))
    result = file_to_file(general, hour) | {"peer_s": vqf_s(hour)}
    result |= {
        "times_vqf": result["ours_s"] / result["peer_s"],
        "four_hours": file_to_file(general, long_walk(data, walker, 4 * HOUR_S, RATE_HZ)),
        "general_stream": streaming(causal, long_walk(data, walker, STREAM_S, RATE_HZ)),
    }
    if not networks:
        return result | {"max_error": result["general_stream"]["error_deg"]}

    others = [subject for subject in subjects if subject.name not in HELD_OUT]
    default = Network(ensemble=3)
    mixer = trained(others, measured(others, data, Preprocessing()), default, Preprocessing(), STEPS)
    windows, streams = measured(others, data, CAUSAL), {}
    for kind in ("lstm", "conv1d"):
        causal = trained(others, windows, Network(kind=kind), CAUSAL, STEPS)
        for rate_hz in (RATE_HZ, 30):
            streams[f"{kind} at {rate_hz} Hz"] = streaming(causal, long_walk(data, walker, STREAM_S, rate_hz))
    return {
        **result,
        "mixer": file_to_file(mixer, hour),
        "max_error": max(stream["error_deg"] for stream in streams.values()),
        "stream_ms_per_sample": max(stream["mean_ms"] for stream in streams.values()),
        "streams": streams,
    }


def run(data: Path, only: str = "") -> dict:
    return measure(prepared_subjects(data), data, networks=only != "general")
