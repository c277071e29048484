"""Sorting the signals of a recording's files into named sensors, with their clocks lined up."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.scratch import blocks, kept, release
from opensim_synth.formats.imu.columns import Track
from opensim_synth.formats.imu.stamps import DAY_S
from opensim_synth.signals.series import Array

log = logging.getLogger(__name__)

Sensors = dict[str, dict[str, Track]]

_USUAL_NAME = re.compile(r"pelvis|torso|(thigh|shank|foot)[_ ][rl]", re.IGNORECASE)
_SAME_START_S = 0.02  # a computer stamps samples no more exactly
_STARTED_TOGETHER_S = 3.0  # the time that a program takes to start several sensors


def by_sensor(tracks: list[Track], options: ImuOptions) -> Sensors:
    """Group tracks under the sensors' final names, without those that recorded nothing."""
    path = tracks[0].path
    sensors: Sensors = {}
    for name, track in zip(_names(tracks, options), _by_their_dates(_from_zero(tracks)), strict=True):
        kinds = sensors.setdefault(name, {})
        other = kinds.get(track.kind)
        if other and not (other.spare or track.spare):
            raise InputError(
                f"{track.path}: holds the sensor '{name}', which {other.path} holds already. "
                f"Give the files of one trial only, and different names in {option('sensors')}. "
                "To predict many trials, give --out a folder."
            )
        if (not other or not track.spare) and _ever(track, lambda rows: np.isfinite(rows).all(axis=1)):
            kinds[track.kind] = track
    any_main = any(not track.spare for track in tracks)
    # A watch is read if it is alone or has been given a name, and not because it was worn beside a phone.
    summed = {name for name, kinds in sensors.items() if {"free", "gravity", "gyro"} <= kinds.keys()}
    wanted = {name for name in summed if not any_main or name in options.sensors.values()}
    for name, kinds in list(sensors.items()):
        spare = all(track.spare for track in kinds.values()) and name not in wanted
        if not kinds or not (options.free_acceleration or any(_ever(t, np.asarray) for t in kinds.values())):
            log.warning("%s: the sensor '%s' recorded nothing and is left out.", path, name)
            del sensors[name]
        elif spare and (any_main or wanted) and not {"acc", "gyro"} <= kinds.keys():
            cause = f"is another device. To read it too, rename '{name}' with {option('sensors')}"
            cause = cause if name in summed else "is no whole sensor, and is passed over"
            log.warning("%s: %s.", next(iter(kinds.values())).path, cause)
            del sensors[name]
    if not sensors:
        raise InputError(f"{path}: its sensors recorded nothing. Export the recording again.")
    return sensors


def _ever(track: Track, flags: Callable[[Array], Any]) -> bool:
    found = any(flags(track.values[rows]).any() for rows in blocks(len(track.values)))
    release()
    return found


def _names(tracks: list[Track], options: ImuOptions) -> list[str]:
    """Return the final name of each track's sensor."""
    renamed = {old.lower(): new for old, new in options.sensors.items()}
    owners: dict[str, set[str]] = {}
    for track in tracks:
        owners.setdefault(track.usual_name or track.sensor.lower(), set()).add(track.sensor)
    names, known = [], set()
    for track in tracks:
        own = track.usual_name if track.usual_name and len(owners[track.usual_name]) == 1 else track.sensor
        called = [name.lower() for name in (track.sensor, *track.aliases, own)]
        known.update(called)
        name = next((renamed[name] for name in called if renamed.get(name)), own)
        names.append(name.lower().replace(" ", "_") if _USUAL_NAME.fullmatch(name) else name)
    if renamed and not known & {*renamed, *map(str.lower, renamed.values())}:
        first, own_names = next(iter(options.sensors)), list(dict.fromkeys(track.sensor for track in tracks))
        raise InputError(f"{tracks[0].path}: has no sensor '{first}' to rename. {suggest(first, own_names)}")
    return names


def _by_their_dates(tracks: list[Track]) -> list[Track]:
    """Line up files whose times each start at their own 0, by the moments at which they did."""
    zeros = [track.zero_s for track in tracks if track.zero_s is not None]
    if len(zeros) < len(tracks) or np.ptp(zeros) < _SAME_START_S:
        return tracks
    late = np.round(np.subtract(zeros, min(zeros)), 6)
    log.warning(
        "%s: by its dates it starts %.6g s after %s, so the files are lined up by those. If their times were "
        "one clock already, name that column as `time` in %s.",
        tracks[late.argmax()].path,
        late.max(),
        tracks[late.argmin()].path,
        option("columns"),
    )
    clocks = {(id(track.time), shift): track.time for track, shift in zip(tracks, late, strict=True)}
    moved = {key: kept(np.round(time + key[1], 9)) for key, time in clocks.items()}
    return [replace(t, time=moved[id(t.time), shift]) for t, shift in zip(tracks, late, strict=True)]


def _unsynced(tracks: list[Track], *, dated: bool) -> Track | None:
    """Return a track whose counter shares no zero with those of the other files, as it says or shows."""
    if len({track.path for track in tracks}) < 2:
        return None
    said = next((track for track in tracks if track.unsynced), None)
    unknown = next((track for track in tracks if track.unsynced is None), None)
    if said or not unknown:
        return said
    period = unknown.period_s or np.inf
    zeros = np.array([track.time[0] - (track.started_s or 0.0) * dated for track in tracks])
    if np.ptp((zeros - zeros[0] + period / 2) % period) > _STARTED_TOGETHER_S:
        return unknown
    log.warning(
        "%s: does not say whether the sensors were synchronised. Their counters are taken to be one clock.",
        unknown.path,
    )
    return None


def _from_zero(tracks: list[Track]) -> list[Track]:
    """Line up clocks that count, even if a counter wrapped between two files' starts, and start them at 0."""
    counted = {index: track for index, track in enumerate(tracks) if track.period_s}
    firsts = {index: (track.time[0], track.period_s or 1.0) for index, track in counted.items()}
    dated = all(track.started_s is not None for track in counted.values())
    if unsynced := _unsynced(list(counted.values()), dated=dated):
        firsts = {index: ((track.started_s or 0.0) * dated, DAY_S) for index, track in counted.items()}
        log.warning(
            "%s: the sensors were not synchronised, so they are lined up by their %s, and may be tens of "
            "milliseconds apart or more. Synchronise them before recording.",
            unsynced.path,
            "start times" if dated else "first samples",
        )
    reference = next((first for first, _ in firsts.values()), 0.0)
    starts = {
        i: first - round((first - reference) / period) * period for i, (first, period) in firsts.items()
    }
    earliest = min(starts.values(), default=0.0)
    shifted = {}  # the tracks of one table go on sharing their clock
    for i, track in counted.items():
        if (key := (id(track.time), starts[i])) not in shifted:
            shifted[key] = kept(np.round(track.time - track.time[0] + starts[i] - earliest, 9))
    return [
        replace(track, time=shifted[id(track.time), starts[i]]) if i in starts else track
        for i, track in enumerate(tracks)
    ]
