"""Reading IMU recordings of any supported kind into SI units on one clock, and writing them as CSV."""

import csv
import io
import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.clock import nominal_rate, same_rate
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.scratch import blocks, gathered, kept, release, scratch_files
from opensim_synth.formats.common.tables import as_text, check_names, write_numbers
from opensim_synth.formats.common.text import check_csv_name
from opensim_synth.formats.common.units import ACCELERATION, ANGULAR_SPEED, unit_named
from opensim_synth.formats.imu.columns import Track
from opensim_synth.formats.imu.common_clock import common_clock, on_clock
from opensim_synth.formats.imu.files import Paths, read_tracks
from opensim_synth.formats.imu.orientations import angular_velocity, in_own_axes, quaternions_of, world_axis
from opensim_synth.formats.imu.sensors import Sensors, by_sensor
from opensim_synth.formats.imu.unit_checks import Turning, acceleration_unit, angular_speed_unit, turning
from opensim_synth.signals.series import CHANNELS, GRAVITY, Array, ImuSignals, Series
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_DEFAULTS = ImuOptions()


@dataclass(frozen=True, eq=False)
class Recording(Series):
    """A recording that has passed all checks, but whose `sensors` still have their own units and clocks.

    With `only_orientations`, no accelerations were recorded, and those here are gravity's. `notes` say what
    follows for the estimates from any signals that were computed.
    """

    sensors: Sensors
    factors: dict[tuple[str, str], float]
    only_orientations: bool = False
    notes: tuple[str, ...] = ()

    def signals(self, rows: slice = slice(None)) -> ImuSignals:
        """Return some rows as `read_imu` gives them."""
        time = self.time[rows].copy()
        signals = {kind: np.full((len(time), len(self.names), 3), np.nan) for kind in ("acc", "gyro")}
        for index, (name, kinds) in enumerate(self.sensors.items()):
            for kind in signals.keys() & kinds.keys():
                np.multiply(on_clock(kinds[kind], time), self.factors[name, kind], signals[kind][:, index])
        release()
        return ImuSignals(time, self.names, signals["acc"], signals["gyro"])


def open_imu(paths: Paths, options: ImuOptions = _DEFAULTS) -> Recording:
    """Do as `read_imu`, but keep long text tables in scratch files, to be taken some rows at a time.

    This is for estimating, so signals that are missing are computed from orientations without being asked.
    """
    with scratch_files():
        return _checked(paths, options, orientations=False, to_estimate=True)


def read_imu(paths: Paths, options: ImuOptions = _DEFAULTS) -> ImuSignals:
    """Read a recording from a file, or from files or folders with a sensor or a quantity in each file.

    Reads plain CSV or TSV, the vendors' exports in the manual, C3D analog channels and OpenSense tables.
    Units are checked against gravity and human movement. A time column is kept as it is, uneven or not; a
    clock made from a counter starts at 0 and skips dropped packets. Sensors with clocks of their own are
    interpolated onto one, over the time that they share. Empty cells are NaN.
    """
    return _checked(paths, options, orientations=False).signals()


def read_imu_with_orientations(
    paths: Paths, options: ImuOptions = _DEFAULTS
) -> tuple[ImuSignals, Array | None]:
    """As `read_imu`, with the (frames, sensors, 4) scalar-first quaternions if every sensor gives them."""
    recording = _checked(paths, options, orientations=True)
    imu, turns = recording.signals(), [quaternions_of(kinds) for kinds in recording.sensors.values()]
    if any(track is None for track in turns):
        return imu, None
    quaternions = np.stack([on_clock(track, imu.time) for track in turns if track], axis=1)
    return imu, quaternions / np.linalg.norm(quaternions, axis=-1, keepdims=True)


def write_imu(path: PathLike, imu: ImuSignals) -> None:
    """Write a CSV with `time`, then `<sensor>_acc_x (m/s^2)` … `<sensor>_gyro_z (rad/s)` for each sensor."""
    check_csv_name(path)
    check_names(path, imu.names)
    units = {"acc": "m/s^2", "gyro": "rad/s"}
    names = [
        as_text(f"{name}_{channel} ({units[channel[:-2]]})") for name in imu.names for channel in CHANNELS
    ]
    line = io.StringIO()
    ambiguous = re.search("[;|]", "".join(names))  # these could be taken for the separator
    writer = csv.writer(line, lineterminator="", quoting=csv.QUOTE_ALL if ambiguous else csv.QUOTE_MINIMAL)
    writer.writerow(["time", *names])
    parts = [signal[:, sensor] for sensor in range(len(imu.names)) for signal in (imu.acc, imu.gyro)]
    write_numbers(path, [line.getvalue()], imu.time, parts, separator=",")


def _checked(
    paths: Paths, options: ImuOptions, *, orientations: bool, to_estimate: bool = False
) -> Recording:
    tracks = read_tracks(paths, options, orientations=orientations)
    path, sensors = Path(tracks[0].path), by_sensor(tracks, options)
    derive = options.from_orientation or (to_estimate and not options.allow_missing)
    alone = derive and to_estimate and not any({"acc", "free"} & kinds.keys() for kinds in sensors.values())
    for name, kinds in sensors.items():
        _complete(name, kinds, options, derive=derive, alone=alone)
    factors = _unit_factors(sensors, options)
    time = common_clock(
        [kinds[kind] for name, kinds in sensors.items() for kind in ("acc", "gyro") if kind in kinds]
    )
    limits.check_values(path, 6 * len(time) * len(sensors))
    recording = Recording(kept(time), tuple(sensors), sensors, factors, alone, _computed(sensors))
    _report_clock(path, recording, options)
    _report_alternation(path, recording)
    return recording


def _complete(name: str, kinds: dict[str, Track], options: ImuOptions, *, derive: bool, alone: bool) -> None:
    """Supply a missing accelerometer or gyroscope from the orientation, or say which option would.

    If the orientations stand `alone`, the acceleration is gravity's.
    """
    path = next(iter(kinds.values())).path
    if "free" in kinds and options.free_acceleration:
        kinds["acc"] = kinds["free"]
    elif {"free", "gravity"} <= kinds.keys() and ("acc" not in kinds or kinds["acc"].spare):
        own, gravity = kinds["free"], kinds["gravity"]
        own_unit, unit = (unit_named(track.unit, ACCELERATION) for track in (own, gravity))
        scale = ACCELERATION[unit] / ACCELERATION[own_unit] if unit and own_unit else 1.0
        total = (own.values[r] + scale * on_clock(gravity, own.time[r]) for r in blocks(len(own.time)))
        kinds["acc"] = replace(own, kind="acc", values=gathered(total))
    if "acc" in kinds and "gyro" in kinds:
        return
    orientation = quaternions_of(kinds)
    derivable = orientation is not None and bool({"acc", "free"} & kinds.keys())
    if orientation and derive:
        if "gyro" not in kinds:
            kinds["gyro"] = angular_velocity(orientation)
        if "acc" not in kinds and "free" in kinds:
            free = on_clock(kinds["free"], orientation.time) * ACCELERATION[_declared(kinds["free"], options)]
            kinds["acc"] = in_own_axes(orientation, free + GRAVITY * world_axis("z"))
        elif alone:
            kinds["acc"] = in_own_axes(orientation, GRAVITY * world_axis(options.orientation_up))
    missing = [word for kind, word in (("gyro", "gyroscope"), ("acc", "accelerometer")) if kind not in kinds]
    if missing and (not options.allow_missing or len(missing) == 2):
        remedy = (
            "If it is in another file, give both files or their folder. "
            f"If the columns have other names, set {option('columns')}."
        )
        if derivable:
            remedy = f"To compute that from the recorded orientation, set {option('from_orientation')}."
        elif orientation:
            remedy += " `predict` also takes a recording in which all sensors have orientations alone."
        if len(missing) == 1:
            remedy += f" To do without it, set {option('allow_missing')}."
        only = ", only acceleration without gravity" if "free" in kinds and "acc" not in kinds else ""
        raise InputError(
            f"{path}: the sensor '{name}' has no {' and no '.join(missing)} signal{only}. Export the "
            f"recording with acceleration and angular velocity. {remedy}"
        )


def _computed(sensors: Sensors) -> tuple[str, ...]:
    names = [name for name, kinds in sensors.items() if "gyro" in kinds and kinds["gyro"].kind == "derived"]
    whose = "" if len(names) == len(sensors) else f" of {', '.join(names)}"
    note = (
        f"The angular velocities{whose} are computed from the recorded orientations. They carry the errors "
        "of the vendor's filter, magnetic ones too, and the stated accuracy was measured with gyroscopes. "
        "Export the angular velocities if you can."
    )
    return (note,) if names else ()


def _declared(acc: Track, options: ImuOptions) -> str:
    """Return the unit of an acceleration that holds no gravity to check it by."""
    unit = options.acc_unit or unit_named(acc.unit, ACCELERATION)
    if unit is None:
        raise InputError(
            f"{acc.path}: the acceleration of '{acc.sensor}' has no unit. Set {option('acc_unit')}."
        )
    return unit


def _unit_factors(sensors: Sensors, options: ImuOptions) -> dict[tuple[str, str], float]:
    factors = {}
    alike: dict[str, dict[str, Turning]] = {}
    for name, kinds in sensors.items():
        acc, gyro, unit = kinds.get("acc"), kinds.get("gyro"), "m/s^2"
        if acc and acc.kind != "derived":
            unchecked = options.acc_unit or options.free_acceleration
            unit = _declared(acc, options) if unchecked else acceleration_unit(acc)
        negated = options.negate_acc and acc and acc.kind != "derived"
        factors[name, "acc"] = -ACCELERATION[unit] if negated else ACCELERATION[unit]
        if gyro and gyro.kind != "derived" and not options.gyro_unit:
            alike.setdefault(gyro.unit, {})[name] = turning(gyro, acc, unit)
        elif gyro:
            factors[name, "gyro"] = ANGULAR_SPEED[(gyro.kind != "derived" and options.gyro_unit) or "rad/s"]
    for group in alike.values():
        factor = ANGULAR_SPEED[angular_speed_unit(list(group.values()))]
        factors.update({(name, "gyro"): factor for name in group})
    return factors


def _report_clock(path: Path, imu: Recording, options: ImuOptions) -> None:
    if len(imu.time) < 2:
        return
    rate_hz = nominal_rate(imu.time)
    if options.rate_hz and not same_rate(rate_hz, options.rate_hz):
        log.warning("%s: the file's own rate of %.5g Hz holds, not %g Hz.", path, rate_hz, options.rate_hz)
    if (lost := _dropped(imu.time))[0]:
        log.warning("%s: %d samples were dropped, over %.3g s at most at a time.", path, *lost)
    for name, kinds in imu.sensors.items():
        own = [kinds[kind] for kind in ("acc", "gyro") if kind in kinds]
        found = [(_dropped(t.time), t) for t in own if not np.array_equal(t.time, imu.time)]
        release()
        if found and (worst := max(found, key=lambda each: each[0]))[0][0]:
            (count, longest_s), track = worst
            log.warning(
                "%s: the sensor '%s' dropped %d of %d samples, over %.3g s at most at a time. Short gaps are "
                "interpolated.",
                *(track.path, name, count, count + len(track.time), longest_s),
            )


def _dropped(time: Array) -> tuple[int, float]:
    """Return how many samples a clock skips, and its longest step."""
    if len(time) < 2:
        return 0, 0.0
    steps, rate_hz = np.diff(time), nominal_rate(time)
    return int(np.round(steps[steps * rate_hz > 1.8] * rate_hz - 1).sum()), float(steps.max())


def _report_alternation(path: Path, imu: Recording) -> None:
    """Warn of rows that are far more like those a few rows on than like the next, as several devices give."""
    if len(imu.names) > 1 or len(imu.time) < 50:
        return
    rows = np.nan_to_num(imu.signals(slice(2000)).acc[:, 0])
    changes = [np.median(np.abs(rows[lag:] - rows[:-lag]).sum(axis=1)) for lag in range(1, 9)]
    lag = next((lag for lag, change in enumerate(changes, 1) if change < 0.25 * changes[0]), None)
    if lag and changes[0] > 1:
        log.warning(
            "%s: its rows seem to alternate between %d sensors, but are read as one. If they do, name the "
            "column that tells them apart `device`.",
            path,
            lag,
        )
