"""From a model and its motions to batches of windows."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.imu.placement import place_sensors
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.constraints import constrained_coordinates
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.sensors import model_sensors
from opensim_synth.signals.jit import plain
from opensim_synth.signals.series import Array, Motion
from opensim_synth.skeleton.influence import carrying, moved_bodies
from opensim_synth.skeleton.kinematics import sensor_signals
from opensim_synth.skeleton.model import apply_couplers
from opensim_synth.storage import PathLike
from opensim_synth.synthesis.sensors.impacts import add_impacts
from opensim_synth.synthesis.sensors.noise import misread, noise_seed
from opensim_synth.synthesis.windows.replay import Replay
from opensim_synth.synthesis.windows.settings import Errors, WindowSetup
from opensim_synth.synthesis.windows.sources import cut_stretches, label_columns, read_sources
from opensim_synth.synthesis.windows.wearing import Wearing, choose_sensors

log = logging.getLogger(__name__)

Arrays = dict[str, Array]
_FRAMES_AT_ONCE = 51_200  # spreads Python's overhead, where OpenSim's own slowness does not hide it


class WindowMaker:
    """Reads everything once.

    `count` is the windows of a whole set, and `names` the arrays that all batches share.
    """

    def __init__(
        self,
        model: PathLike,
        motions: Sequence[PathLike | Motion],
        imus: PathLike | Sequence[SensorPose] | None,
        in_degrees: bool | None,
        setup: WindowSetup,
    ) -> None:
        skeleton = self._skeleton = export_skeleton(model)
        if imus is None:
            imus = (
                model_sensors(model) if b"<IMU" in Path(model).read_bytes() else ()
            )  # loading takes a while
        elif isinstance(imus, str | os.PathLike):
            imus = place_sensors(skeleton, imus)
        try:
            sensors, labelled = (
                choose_sensors(skeleton, setup.on, imus),
                label_columns(skeleton, setup.labels),
            )
        except InputError as error:
            raise InputError(f"{model}: {error}") from error
        self._setup, self._bodies = setup, [sensor.body for sensor in sensors]
        moved, angles = moved_bodies(skeleton), skeleton.free & skeleton.rotational
        floating = carrying(skeleton, moved)
        nudged = apply_couplers(skeleton, skeleton.defaults + 0.1 + 0.3 * np.eye(len(moved) + 1, len(moved)))
        needed = moved[:, skeleton.body_indices(self._bodies)].any(axis=1)
        needed |= (nudged[:-1] != nudged[-1])[:, labelled].any(axis=1)
        sources = read_sources(skeleton, motions, needed, in_degrees, setup.animations)
        given = np.all([np.isfinite(source.q).any(axis=0) for source in sources], axis=0)
        self._labelled = labelled or np.flatnonzero(angles & given).tolist()
        if not self._labelled:
            raise InputError(
                f"{model}: the motions share no free angle of it. Name the coordinates under labels."
            )
        used = needed | (skeleton.free & np.isin(np.arange(len(moved)), self._labelled))
        self._stretches = cut_stretches(skeleton, sources, used, floating, setup)
        tied = constrained_coordinates(model, skeleton) & angles & used
        if tied.any() and setup.motion:
            names = ", ".join(np.compress(tied, skeleton.coordinates))
            log.warning("%s: constraints tie %s together, so only their pace is altered.", model, names)
        self._replay = Replay(skeleton, self._stretches, angles & used & ~tied, setup)
        travel = self._stretches.travel.sum(axis=0)
        self._wearing = Wearing(skeleton, sensors, moved & (angles & ~floating)[:, None], travel)
        self._ideal = np.empty(0)
        self._at_once = max(_FRAMES_AT_ONCE // setup.frames * skeleton.compiled, 1)
        self._ends = np.cumsum(self._stretches.windows)
        self.count = setup.copies * int(self._ends[-1])
        self.names: Arrays = {
            "variables": np.array(skeleton.coordinates)[self._labelled],
            "sensors": np.array([sensor.name for sensor in sensors]),
            "rate_hz": np.array(setup.rate_hz),
        }

    def whole_set(self) -> Iterator[Arrays]:
        """Yield the `count` windows in batches: one copy of every window, then the next."""
        rng, size = np.random.default_rng(self._setup.seed), self._at_once
        for first in range(0, self.count, size):
            yield self._make(np.arange(first, min(first + size, self.count)) % self._ends[-1], rng)

    def endless(self, size: int) -> Iterator[Arrays]:
        """Yield batches of new copies for ever, going through the windows in a new order each time."""
        rng, waiting = np.random.default_rng(self._setup.seed), np.zeros(0, int)
        at_once = size * max(self._at_once // size, 1)
        while True:
            while len(waiting) < at_once:
                waiting = np.concatenate([waiting, rng.permutation(self._ends[-1])])
            made, waiting = self._make(waiting[:at_once], rng), waiting[at_once:]
            for first in range(0, at_once, size):
                yield {name: values[first : first + size] for name, values in made.items()} | self.names

    def _make(self, windows: Array, rng: np.random.Generator) -> Arrays:
        setup, skeleton, stretches = self._setup, self._skeleton, self._stretches
        # Each step has its own stream, so that switching one off leaves the others' draws as they were.
        moving, placing, skin, ringing, erring = rng.spawn(5)
        stretch = np.searchsorted(self._ends, windows, side="right")
        motion, times = self._replay(
            stretch, windows - self._ends[stretch] + stretches.windows[stretch], moving
        )
        positions, rotations = self._wearing.poses(len(windows), setup.placement, placing)
        q, qd, qdd = motion
        self._ideal = sensor_signals(
            skeleton, q, qd, qdd, self._bodies, positions, rotations, into=self._ideal
        )
        imu = self._wearing.on_skin(plain(self._ideal), motion, setup.soft_tissue, skin)
        if setup.impacts:
            add_impacts(imu, setup.rate_hz, setup.impacts, ringing)
        if setup.sensor_errors:
            _add_errors(imu, setup.sensor_errors, erring)
        q = q if skeleton.free[self._labelled].all() else apply_couplers(skeleton, q)
        return {
            "imu": imu,
            "labels": _columns(q, self._labelled),
            "source": stretches.source[stretch],
            "source_times_s": times,
            "sensor_positions": positions.astype(np.float32, order="C"),
            "sensor_rotations": rotations.astype(np.float32, order="C"),
        }


def _columns(q: Array, columns: list[int]) -> Array:
    """Return some columns in single precision. Copying neighbours together is much faster than indexing."""
    result, first = np.empty((*q.shape[:2], len(columns)), np.float32), 0
    for run in np.split(columns, 1 + np.flatnonzero(np.diff(columns) != 1)):
        result[..., first : first + len(run)] = q[..., run[0] : run[-1] + 1]
        first += len(run)
    return result


def _add_errors(imu: Array, errors: Errors, rng: np.random.Generator) -> None:
    count, frames, sensors, _ = imu.shape
    pairs = [
        (errors.acc_bias_sd_m_s2, errors.gyro_bias_sd_rad_s),
        (errors.acc_noise_sd_m_s2, errors.gyro_noise_sd_rad_s),
        (errors.acc_range_m_s2, errors.gyro_range_rad_s),
    ]
    bias_sd, noise_sd, limit = np.tile(np.repeat(pairs, 3, axis=1), sensors).astype(np.float32)
    gain, bias = rng.standard_normal((2, count, 6 * sensors), np.float32)
    misread(
        imu.reshape(count, frames, -1),
        1 + errors.scale_sd * gain,
        bias_sd * bias,
        noise_sd,
        limit,
        noise_seed(rng),
    )
