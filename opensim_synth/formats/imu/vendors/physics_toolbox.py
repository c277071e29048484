"""Exports of the Physics Toolbox Sensor Suite app.

Android's sign is assumed. Values that are held between a sensor's samples are interpolated.
"""

import logging
from dataclasses import replace

import numpy as np

from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.scratch import kept
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import Track
from opensim_synth.formats.imu.header import Header

log = logging.getLogger(__name__)

_KINDS = {"gf": "acc", "w": "gyro"}
_LONGEST_HOLD_S = 0.25  # a value that stays for longer is that of a phone at rest


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Take `gFx`, in g, and `wx`, in rad/s. `ax` lacks gravity."""
    words = header.words
    if not {"gfx", "gfy", "gfz"} <= set(words):
        return
    header.meanings = [
        ("", _KINDS[word[:-1]], word[-1]) if word[:-1] in _KINDS and word[-1] in "xyz" else None
        for word in words
    ]
    header.set_units({"acc": "g", "gyro": "rad/s"})
    header.stamped_on_arrival = True

    def finish(tracks: list[Track]) -> list[Track]:
        if not options.negate_acc:
            log.warning(
                "%s: does not say which phone it is from. If that reads -1 in gFz when it lies face up, "
                "set %s.",
                sheet.path,
                option("negate_acc"),
            )
        return [_without_holds(track) for track in tracks]

    header.finish.append(finish)


def _without_holds(track: Track) -> Track:
    """Each of the phone's sensors adds a row, in which the others repeat their last value, or 0 at first."""
    time, values = track.time, np.array(track.values)
    fresh = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]).any(axis=1)])
    if not 1 < len(fresh) < 0.7 * len(time):
        return track
    if not values[0].any() and time[fresh[1]] - time[0] < _LONGEST_HOLD_S:
        values[: fresh[1]] = np.nan
    brief = np.repeat(np.diff(time[fresh], append=np.inf) < _LONGEST_HOLD_S, np.diff(fresh, append=len(time)))
    brief[fresh] = False
    for axis in values.T:
        axis[brief] = np.interp(time[brief], time[fresh], axis[fresh])
    return replace(track, values=kept(values))
