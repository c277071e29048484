"""The motions to synthesise from: finding and reading their files, and their gapless stretches as splines."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from glob import glob
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.mocap.animation import ANIMATION_SUFFIXES, AnimationOptions
from opensim_synth.osim.animations.fit import read_model_motion
from opensim_synth.osim.screening import beyond_range, range_warnings
from opensim_synth.parallel.facts import collect_warnings
from opensim_synth.progress import progress
from opensim_synth.signals.derivatives import FEWEST_FRAMES, differentiate
from opensim_synth.signals.filtering import resample, true_runs
from opensim_synth.signals.series import Array, Motion
from opensim_synth.skeleton.model import Skeleton, coordinate_values
from opensim_synth.storage import PathLike
from opensim_synth.synthesis.windows.settings import WindowSetup

log = logging.getLogger(__name__)

_SUFFIXES = (".mot", ".sto", *ANIMATION_SUFFIXES)
_RATES = ("_u.sto", "_dudt.sto")  # OpenSim's Kinematics analysis gives speeds the coordinates' own names
_LONGEST_STEP_S, _ROUNDED_SHARE = 0.15, 0.25


class Source(NamedTuple):
    """A motion as `q` (frames, C), which is NaN throughout for a free coordinate that it does not give."""

    name: str
    time: Array
    q: Array


@dataclass(frozen=True, eq=False)
class Stretches:
    """Gapless stretches of motion, with an entry each in all arrays but the first.

    `weights` (rows, C) holds their quintic B-splines end to end, each from its `first_row`, with `rate_hz`
    rows a second. `limits` (stretches, C, 2) are the model's ranges, widened where a motion is far outside.
    `travel` (stretches, C) is how far each coordinate moves in all.
    """

    weights: Array
    source: Array
    first_row: Array
    rate_hz: Array
    start_s: Array
    duration_s: Array
    windows: Array
    limits: Array
    travel: Array


def motion_files(given: Sequence[PathLike]) -> dict[Path, bool]:
    """Return the files, each with whether it was named itself, and not only its folder or a pattern."""
    files: dict[Path, bool] = {}
    for path in map(Path, given):
        if path.is_dir():
            inside = (f for f in path.rglob("*") if not any(p[0] == "." for p in f.relative_to(path).parts))
        elif not path.exists() and "*" in str(path):  # Windows' shells leave that to the program
            inside = (Path(name) for name in glob(str(path)))  # noqa: PTH207
        else:
            files[Path(os.path.normpath(path.absolute()))] = True
            continue
        found = [f for f in inside if f.suffix.lower() in _SUFFIXES and not f.name.lower().endswith(_RATES)]
        if not found:
            raise InputError(f"{path}: holds no {', '.join(_SUFFIXES)} file. Check the path.")
        for file in sorted(found, key=Path.as_posix):
            files.setdefault(Path(os.path.normpath(file.absolute())), False)
    return files


def read_sources(
    skeleton: Skeleton,
    given: Sequence[PathLike | Motion],
    needed: Array,
    in_degrees: bool | None,
    options: AnimationOptions,
) -> list[Source]:
    """Read motions that have the `needed` coordinates (C,).

    Other files of a folder are skipped, with a warning.
    """
    sources = [
        _source(skeleton, f"motion {number}", motion, needed)
        for number, motion in enumerate(given, start=1)
        if isinstance(motion, Motion)
    ]
    files = motion_files([each for each in given if not isinstance(each, Motion)])
    one_drive = len({file.anchor for file in files}) == 1
    home = os.path.commonpath([file.parent for file in files]) if one_drive else ""
    remarks: dict[str, list[str]] = {}
    for file, named in progress(list(files.items()), "Reading motions"):
        name = (file.relative_to(home) if home else file).as_posix()
        with collect_warnings() as said:
            try:
                motion = read_model_motion(skeleton, file, in_degrees=in_degrees, options=options)
                sources.append(_source(skeleton, str(file), motion, needed)._replace(name=name))
            except InputError as error:
                if named:
                    raise
                said[:] = [f"{error} It is skipped."]
        for remark in said:
            remarks.setdefault(remark.replace(str(file), "\0"), []).append(name)
    sentences = [
        remark.replace("\0", names[0] + f" (and {len(names) - 1} more)" * (len(names) > 1))
        for remark, names in remarks.items()
    ]
    if not sources:
        raise InputError("\n".join(["There is no motion to synthesise from.", *sentences[:10]]))
    for sentence in sentences:
        log.warning("%s", sentence)
    return sources


def _source(skeleton: Skeleton, name: str, motion: Motion, needed: Array) -> Source:
    if not set(motion.names) & set(skeleton.coordinates):
        raise InputError(
            f"{name}: has none of the model's coordinates, but {_some(motion.names)}. Check that it is this "
            "model's motion."
        )
    try:
        q = coordinate_values(skeleton, motion, optional=np.compress(~needed, skeleton.coordinates).tolist())
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    q[:, skeleton.free & ~np.isin(skeleton.coordinates, motion.names)] = np.nan
    if empty := np.compress(needed & np.isnan(q).all(axis=0), skeleton.coordinates).tolist():
        raise InputError(
            f"{name}: has no values for {', '.join(empty)}. Fill them in, or lock them in the model."
        )
    for warning in range_warnings(skeleton, motion):
        log.warning("%s: %s", name, warning)
    return Source(name, motion.time, q)


def label_columns(skeleton: Skeleton, patterns: Sequence[str]) -> list[int]:
    """Return the coordinates that some names or patterns stand for, in their order."""
    columns: list[int] = []
    for pattern in patterns:
        found = [
            c for c, name in enumerate(skeleton.coordinates) if fnmatchcase(name.lower(), pattern.lower())
        ]
        if not found:
            raise InputError(
                f"labels: the model has no coordinate '{pattern}'. {suggest(pattern, skeleton.coordinates)}"
            )
        columns += found
    return list(dict.fromkeys(columns))


def cut_stretches(
    skeleton: Skeleton, sources: Sequence[Source], used: Array, floating: Array, setup: WindowSetup
) -> Stretches:
    """Smooth each stretch that is a window long, and in which the `used` coordinates (C,) are known."""
    span_s, step_s = (setup.frames - 1) / setup.rate_hz, setup.frames / setup.rate_hz * (1 - setup.overlap)
    splines, entries, short, broken, rows, longest_s = [], [], [], [], 0, 0.0
    for source in sources:
        runs, before = _runs(source.time, source.q[:, used]), rows
        for run in runs:
            time, q = source.time[run], np.where(used, source.q[run], skeleton.defaults)
            duration_s = time[-1] - time[0]
            longest_s = max(longest_s, duration_s)
            if duration_s < span_s - 1e-6 or len(time) < FEWEST_FRAMES:
                continue
            q = np.where(skeleton.rotational, np.unwrap(q, axis=0), q)
            try:
                q, weights = _spline(time, q, setup.lowpass_hz or None)
            except InputError as error:
                raise InputError(f"{source.name}: {error} The setup's lowpass_hz sets it.") from error
            reached = np.stack([q.min(axis=0), q.max(axis=0)], axis=1)
            wide = np.stack(
                [np.fmin(reached, skeleton.ranges)[:, 0], np.fmax(reached, skeleton.ranges)[:, 1]], 1
            )
            limits = np.where(
                (floating | beyond_range(skeleton, q).any(axis=0))[:, None], wide, skeleton.ranges
            )
            windows = 1 + int((duration_s - span_s + 2e-6) / step_s)
            travel = np.abs(np.diff(q, axis=0)).sum(axis=0)
            entries.append(
                (source.name, rows, (len(q) - 1) / duration_s, time[0], duration_s, windows, limits, travel)
            )
            splines.append(weights)
            rows += len(weights)
        if rows == before:
            short.append(source.name)
        elif runs != [slice(0, len(source.time))]:
            broken.append(source.name)
    if not entries:
        raise InputError(
            f"{_some(short)}: the longest stretch without a gap lasts {longest_s:.3g} s, and a window "
            f"{setup.window_s:g} s. Shorten the window, or give longer motions of at least {FEWEST_FRAMES} "
            "frames."
        )
    if short:
        log.warning(
            "%s: no window of %g s fits without a gap, so none is made.", _some(short), setup.window_s
        )
    if broken:
        log.warning("%s: has gaps, and no window crosses one.", _some(broken))
    return Stretches(np.concatenate(splines), *map(np.array, zip(*entries, strict=True)))


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)


def _runs(time: Array, values: Array) -> list[slice]:
    """Return the runs of known frames, split where the clock drops out."""
    steps = np.diff(time)
    dropouts = 1 + np.flatnonzero(steps > max(_LONGEST_STEP_S, 3 * np.median(steps) if len(steps) else 0))
    return [
        slice(first + run.start, first + run.stop)
        for first, end in pairwise([0, *map(int, dropouts), len(time)])
        for run in true_runs(np.isfinite(values[first:end]).all(axis=1))
    ]


def _spline(time: Array, q: Array, lowpass_hz: float | None) -> tuple[Array, Array]:
    """Return the smoothed motion on an even clock, and its spline's weights (frames + 4, C)."""
    clock = np.linspace(time[0], time[-1], len(time))
    if np.abs(clock - time).max() > _ROUNDED_SHARE * (clock[1] - clock[0]):
        clock = np.linspace(
            time[0], time[-1], max(len(time), round(np.ptp(time) / np.median(np.diff(time))) + 1)
        )
        q = resample(time, q, clock, max_gap_s=np.inf)
    q, qd, qdd = differentiate(clock, q, lowpass_hz=lowpass_hz)
    step_s, count = clock[1] - clock[0], len(clock)
    ends = [[(1, qd[end] * step_s), (2, qdd[end] * step_s**2)] for end in (0, -1)]
    return q, make_interp_spline(np.arange(count), q, k=5, t=np.arange(-5.0, count + 5), bc_type=ends).c
