"""Stretches of recorded motion, and their replay at other paces and for longer than they lasted."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.dataset.whole_trials import floor_velocity, foot_contact, is_level_gait, trial_kinetics
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.filtering import resample, sample_rows, true_runs
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.synthesis.motion.grounding import TRANSLATIONS, can_ground

LEAST_S, _LONGEST_S, _LOOPED_S = 1.0, 12.0, 9.0
_FADE_S, _FLIGHT_S = 0.3, 0.2
_MOST_SEAM_DEG = 12.0


class Replay(NamedTuple):
    """Clips at `INPUT_RATE_HZ`: `q` (N, frames, C), and for each leg `contact` and `strides` (N, frames, 2).

    `strides` counts the gait cycles, and is None unless this is walking. `kinetics` is (N, frames, 2, 12).
    """

    q: Array
    contact: Array
    strides: Array | None
    kinetics: Array


@dataclass(frozen=True, eq=False)
class Take:
    """Motion without gaps, over the ground and not on a belt. `values` holds a `Replay`'s columns."""

    subject: Subject
    values: Array
    is_gait: bool

    @property
    def has_kinetics(self) -> bool:
        """Whether any plate force is known. Without one, kinetics are known to be zero in the air at most."""
        return bool(
            (
                self.values[:, -2 * len(KINETICS) :][:, KINETICS.index("grf_vertical") :: len(KINETICS)] > 0.5
            ).any()
        )

    @property
    def jumps(self) -> bool:
        """Whether this is no gait, and both feet are in the air for a time."""
        contact = self.values[:, len(self.subject.skeleton.defaults) :][:, : len(SIDES)]
        flights = true_runs((contact < 0.5).all(axis=1))
        return not self.is_gait and any(run.stop - run.start > _FLIGHT_S * INPUT_RATE_HZ for run in flights)

    def replay(
        self, count: int, frames: int, rng: np.random.Generator, *, altered: bool, speed: Array | float = 1.0
    ) -> Replay:
        """Play pieces, if `altered` at a varying pace about `speed` (count, 1).

        What is too short turns round and runs backwards.
        """
        last = len(self.values) - 1
        pace = np.ones((count, frames))
        if altered and self.jumps:  # at any other pace, they would not fall at g
            pace = pace * speed
        elif altered:
            spread = 0.16 if self.is_gait else 0.3
            pace = np.exp(
                rng.normal(0, spread, (count, 1)).clip(-0.6, 0.45) + 0.07 * wander(rng, count, frames, 0.25)
            )
            pace *= speed * np.where(rng.random((count, 1)) < 0.12, 0.7, 1)  # as slowly as the frail walk
            if not self.is_gait:  # with pauses
                pace *= 1 - smooth_steps(wander(rng, count, frames, 0.6) - 1.3, 0.3)
            else:
                pace *= np.minimum(last / pace.sum(axis=1, keepdims=True), 1)
        rows = np.cumsum(pace, axis=1) - pace[:, :1]
        spare = last - rows[:, -1:]
        rows += np.where(spare >= 0, spare, last) * rng.random((count, 1))
        folded = np.abs((rows + last) % (2 * last) - last)
        if (spare < 0).any():
            folded = np.where(
                spare < 0, gaussian_filter1d(folded, 0.15 * INPUT_RATE_HZ, mode="nearest"), rows
            )
        values = sample_rows(self.values, folded.clip(0, last)).astype(float)
        q, contact, waves, kinetics = np.split(
            values, np.cumsum([len(self.subject.skeleton.defaults), 2, 4]), -1
        )
        if altered or (spare < 0).any():
            kinetics[:] = np.nan
        # Straight lines between frames would show in the accelerations.
        padded = np.pad(q, [(0, 0), (4, 4), (0, 0)], mode="reflect", reflect_type="odd")
        q = gaussian_filter1d(padded, 1.0, axis=1)[:, 4:-4]
        strides = np.unwrap(np.arctan2(waves[..., 2:], waves[..., :2]), axis=1) / (2 * np.pi) + 1
        walking = self.is_gait and (contact > 0.5).any(axis=2).mean() > 0.97
        return Replay(
            q, contact > 0.5, strides if walking else None, kinetics.reshape(count, frames, 2, len(KINETICS))
        )


def wander(rng: np.random.Generator, shape: int | tuple[int, ...], frames: int, seconds: float) -> Array:
    """Return smooth random curves (*shape, frames) of SD 1, which change within about `seconds`."""
    places = np.arange(frames) / (seconds * INPUT_RATE_HZ)
    bumps = np.exp(-np.minimum((places - np.arange(-2, places[-1] + 3)[:, None]) ** 2, 50) / 1.2)
    return rng.standard_normal((*np.atleast_1d(shape), len(bumps))) @ (bumps / np.linalg.norm(bumps, axis=0))


def smooth_steps(values: Array, width: float) -> Array:
    """Go from 0 to 1 as values rise through zero."""
    return (1 + np.tanh(values / width)) / 2


def takes_of(subject: Subject) -> list[Take]:
    """Return a subject's usable stretches. Straight gait is made longer by repeating strides."""
    takes = []
    for trial in subject.trials:
        untracked = np.isnan(trial.q).all(axis=0) & np.char.startswith(subject.skeleton.coordinates, "lumbar")
        if untracked.any():  # the trunk carries no sensor
            still = {name: np.where(untracked, 0, getattr(trial, name)) for name in ("q", "qd", "qdd")}
            trial = replace(trial, q=still["q"], qd=still["qd"], qdd=still["qdd"])
        known = np.isfinite(trial.q).all(axis=1)
        for rows in true_runs(known):
            start, end = trial.time[rows][[0, -1]]
            if end - start >= LEAST_S:
                takes.append(
                    _take(subject, trial, np.arange(start, min(end, start + _LONGEST_S), 1 / INPUT_RATE_HZ))
                )
    return takes


def _take(subject: Subject, trial: Trial, time: Array) -> Take:
    names = subject.skeleton.coordinates
    q, nearest = resample(trial.time, trial.q, time), np.searchsorted(trial.time, time - 1e-6)
    root = [names.index(name) for name in TRANSLATIONS[::2]] if can_ground(subject.skeleton) else []
    if root:
        q[:, root] -= np.outer(time - time[0], floor_velocity(subject, trial)[::2]) + q[0, root]
    strikes = [trial.events.strikes.get(side, np.zeros(0)) for side in SIDES]
    periods = np.concatenate([np.diff(times) for times in strikes])
    is_gait = is_level_gait(subject, trial)
    cycles = np.zeros((len(time), 2))
    for leg, times in enumerate(strikes if is_gait else ()):
        reach = 10 * np.median(periods)
        cycles[:, leg] = np.interp(
            time, [times[0] - reach, *times, times[-1] + reach], [-10, *range(len(times)), len(times) + 9]
        )
    waves = np.hstack([np.cos(2 * np.pi * cycles), np.sin(2 * np.pi * cycles)])
    kinetics = trial_kinetics(trial).reshape(len(trial.time), -1)
    values = np.hstack([q, foot_contact(subject, trial)[nearest], waves, kinetics[nearest]])
    if is_gait:
        values = _looped(values, np.flatnonzero(subject.skeleton.rotational), root, float(np.median(periods)))
    return Take(subject, values.astype(np.float32), is_gait)


def _looped(values: Array, angles: Array, root: list[int], period_s: float) -> Array:
    """Fade, again and again, from late in the take to the like moment some strides earlier."""
    fade, edge = round(_FADE_S * INPUT_RATE_HZ), 5
    end = len(values) - fade - edge
    starts = np.arange(
        edge, min(end - round(0.7 * period_s * INPUT_RATE_HZ), edge + round(period_s * INPUT_RATE_HZ))
    )
    if len(values) >= _LOOPED_S * INPUT_RATE_HZ or not len(starts):
        return values
    seams = np.abs(values[starts[:, None] + np.arange(fade)][..., angles] - values[end : end + fade, angles])
    best = (seams**2).mean(axis=(1, 2)).argmin()
    if seams[best].mean(axis=0).max() > np.radians(_MOST_SEAM_DEG):
        return values
    start, values = starts[best], values.copy()
    values[:, root] = np.gradient(values[:, root], axis=0)
    share = (1 - np.cos(np.linspace(0, np.pi, fade)))[:, None] / 2
    seam = values[end : end + fade] * (1 - share) + values[start : start + fade] * share
    lap = np.vstack([seam, values[start + fade : end]])
    values = np.vstack([values[:end], *[lap] * int(_LOOPED_S * INPUT_RATE_HZ / len(lap))])
    values[:, root] = np.cumsum(values[:, root], axis=0) - values[:, root] / 2
    return values
