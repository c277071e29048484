"""Synthetic strides from recorded ones, a batch at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from opensim_synth.dataset.cutting import VARIABLES, as_sensors_report, stride_table
from opensim_synth.dataset.labels import angle_labels, orientation_labels
from opensim_synth.dataset.layout import SensorLayout, turn_channels
from opensim_synth.dataset.own_labels import own_labels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject, share_mounting
from opensim_synth.dataset.spans import Span, find_spans, on_ground
from opensim_synth.dataset.strides import StrideSet, join_strides, widen
from opensim_synth.dataset.variables import ANGLES, KINETICS, ORIENTATIONS
from opensim_synth.dataset.whole_trials import foot_contact
from opensim_synth.errors import InputError
from opensim_synth.gait.feet import FOOT_BODIES, THIGH_BODIES
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import SIDES, Array, indices_of
from opensim_synth.skeleton.kinematics import sensor_signals
from opensim_synth.synthesis.motion import warps
from opensim_synth.synthesis.motion.deviating import deviate, ground
from opensim_synth.synthesis.motion.deviations import draw_terms
from opensim_synth.synthesis.motion.forces import derive_kinetics
from opensim_synth.synthesis.motion.grounding import TRANSLATIONS, can_ground
from opensim_synth.synthesis.motion.style import Habits
from opensim_synth.synthesis.motion.warps import Coordinates, Grid
from opensim_synth.synthesis.recipes import Recipe, Synthesis
from opensim_synth.synthesis.sensors.errors import corrupt
from opensim_synth.synthesis.sensors.placement import vary_placement
from opensim_synth.synthesis.sensors.soft_tissue import Residuals, SoftTissue, wobble

_BATCH = 48  # strides: enough to spread Python's overhead, few enough to stay in the processor's cache
_MARGIN_S, _CAUSAL_MARGIN_S = 0.08, 0.4  # room for sensor lags, and for a causal filter to settle


class Synthesiser:
    """Draws synthetic strides from the motion, sensor poses and residuals of some (training) subjects.

    Call it with a random generator for one draw, or hand it to `train_estimator` for a fresh one each epoch.
    `preprocessing` must be the one that the subjects were prepared with.
    With a `layout`, only its sides and the sensors that it needs are computed; the rest are NaN.
    """

    def __init__(
        self,
        subjects: Sequence[Subject],
        synthesis: Synthesis | None = None,
        *,
        preprocessing: Preprocessing | None = None,
        layout: SensorLayout | None = None,
        variables: Sequence[str] = VARIABLES,
    ) -> None:
        synthesis, preprocessing = synthesis or Synthesis(), preprocessing or Preprocessing()
        self._subjects = share_mounting(subjects)
        self._ratio, self._preprocessing, self._layout = synthesis.ratio, preprocessing, layout
        self._recipes = synthesis.recipes
        if preprocessing.segmentation != "stride":
            self._recipes = tuple(recipe.model_copy(update={"style": None}) for recipe in self._recipes)
        self._variables = tuple(variables)
        indices_of(
            self._variables, [*VARIABLES, *(name for s in subjects for name in s.own_angles)], "variable"
        )
        found = [find_spans(subject, preprocessing)[0] for subject in self._subjects]
        self._spans = [span for spans in found for span in spans]
        self._owners = np.repeat(np.arange(len(found)), [len(spans) for spans in found])
        self._sides = np.array([SIDES.index(span.side) for span in self._spans], int)
        self._usable = np.flatnonzero([layout is None or span.side in layout.sides for span in self._spans])
        if not len(self._usable):
            raise InputError("There is no recorded stride to synthesise from. Check the trials' gait events.")
        for subject in self._subjects if any(recipe.feet_on_ground for recipe in self._recipes) else ():
            if not can_ground(subject.skeleton):
                raise InputError(
                    f"{subject.name}: the step feet_on_ground needs a model with the bodies "
                    f"{', '.join(FOOT_BODIES + THIGH_BODIES)} and the coordinates {', '.join(TRANSLATIONS)}. "
                    "Rename yours, or leave the step out."
                )
        learned = any(r.soft_tissue and r.soft_tissue.model != "parametric" for r in synthesis.recipes)
        self._residuals = Residuals(self._subjects, preprocessing) if learned else None
        styled = any(recipe.style for recipe in self._recipes)
        self._habits = Habits.of(self._subjects, preprocessing) if styled else None

    def __len__(self) -> int:
        """The strides in one draw: `ratio` times as many as were recorded."""
        return max(round(self._ratio * len(self._usable)), 1)

    def __call__(self, rng: np.random.Generator) -> StrideSet:
        """Return one draw."""
        return join_strides(list(self.batches(rng)))

    def batches(self, rng: np.random.Generator, *, count: int | None = None) -> Iterator[StrideSet]:
        """Yield one draw, or `count` strides, in small sets: for `save_strides`, if memory is too small."""
        recipes = self._recipes
        lap, turn = np.divmod(np.arange(count or len(self)), len(self._usable))
        strides, recipe_of = rng.permutation(self._usable)[turn], (lap + turn) % len(recipes)
        kinds = (self._owners[strides] * len(SIDES) + self._sides[strides]) * len(recipes) + recipe_of
        frames = np.array([span.frames for span in self._spans])
        for kind in np.unique(kinds):
            alike = strides[kinds == kind]
            alike = alike[np.argsort(frames[alike], kind="stable")]  # similar lengths waste less padding
            for batch in np.array_split(alike, -(-len(alike) // _BATCH)):
                yield self._make(batch, recipes[kind % len(recipes)], rng)

    def _make(self, strides: Array, recipe: Recipe, rng: np.random.Generator) -> StrideSet:
        """Alter strides of one subject and side."""
        subject, spans = self._subjects[self._owners[strides[0]]], [self._spans[i] for i in strides]
        rate_hz = self._preprocessing.rate_hz
        steps = np.array([span.frames - 1 for span in spans])
        lengths = steps + 1
        if recipe.speed:
            lengths = np.maximum(np.round(steps / recipe.speed.draw(len(spans), rng)).astype(int), 2) + 1
        grid = Grid(
            lengths, round(rate_hz * (_CAUSAL_MARGIN_S if self._preprocessing.causal else _MARGIN_S)), rate_hz
        )
        progress, rate, rate_change = warps.warp_time(grid, recipe.time_warp, rng)
        rows = [
            np.clip(np.round(span.first + along * step, 9), span.known.start, span.known.stop - 1)
            for span, along, step in zip(spans, progress, steps, strict=True)
        ]
        recorded_s = steps[:, None] / rate_hz
        motion = _replay(spans, rows, rate * recorded_s, rate_change * recorded_s)
        side = spans[0].side
        motion = self._alter(motion, grid, subject, spans, rows, recipe, rng)
        size = recipe.body_size.draw(len(spans), rng) if recipe.body_size else np.ones(len(spans))

        sensors = (
            subject.sensor_names if self._layout is None else tuple(dict.fromkeys(self._layout.needed(side)))
        )
        bodies = [subject.sensors[i].body for i in indices_of(sensors, subject.sensor_names, "sensor")]
        positions, rotations, lags_s = vary_placement(
            subject, self._subjects, sensors, len(spans), recipe.placement, rng
        )
        if recipe.sensor_errors:
            lags_s = lags_s + rng.normal(0, recipe.sensor_errors.lag_sd_s, lags_s.shape)
        imu = sensor_signals(subject.skeleton, *motion, bodies, positions, rotations, size=size)
        imu = as_sensors_report(imu.astype(np.float32), lags_s, self._preprocessing)
        if recipe.soft_tissue:
            imu = imu + self._soft_tissue(
                imu, strides, sensors, rotations, grid, progress, recipe.soft_tissue, rng
            )
        if recipe.sensor_errors:
            imu = corrupt(imu, rate_hz, recipe.sensor_errors, rng)

        inside = grid.inside
        q = motion.q[inside]
        names, labels = (
            (*ANGLES, *subject.own_angles),
            [angle_labels(subject, q, side), own_labels(subject, q, side)],
        )
        if set(self._variables) & set(KINETICS):
            names += KINETICS
            labels.append(_kinetics(subject, spans, rows, motion, size, recipe)[inside])
        if set(self._variables) & set(ORIENTATIONS):
            names += ORIENTATIONS
            labels.append(orientation_labels(subject.skeleton, q, lengths, side))
        table = stride_table(subject, spans, source="synthetic", recipe=recipe.name)
        table["frames"] = lengths
        return StrideSet(
            rate_hz,
            subject.sensor_names,
            self._variables,
            table,
            widen(imu[inside], sensors, subject.sensor_names),
            widen(np.hstack(labels, dtype=np.float32), names, self._variables),
        )

    def _alter(
        self,
        recorded: Coordinates,
        grid: Grid,
        subject: Subject,
        spans: Sequence[Span],
        rows: Sequence[Array],
        recipe: Recipe,
        rng: np.random.Generator,
    ) -> Coordinates:
        motion, skeleton, side = recorded, subject.skeleton, spans[0].side
        if recipe.style and self._habits:
            motion = self._habits.redraw(motion, grid, subject, side, recipe.style, rng)
        if recipe.magnitude_warp:
            motion = warps.warp_magnitude(motion, grid, skeleton, recipe.magnitude_warp, rng)
        if recipe.gain:
            motion = warps.add_gain(motion, grid, skeleton, recipe.gain, rng)
        if recipe.offset:
            motion = warps.add_offset(motion, skeleton, recipe.offset, rng)
        if recipe.deviations or recipe.feet_on_ground:
            contact = _contact(subject, spans, rows)
        if recipe.deviations:
            terms = draw_terms(recipe.deviations.kinds, len(spans), rng)
            terms[rng.random(len(spans)) >= recipe.deviations.share] = 0
            motion = deviate(subject, motion, terms, contact, grid.mean(motion.q), grid.rate_hz)
        if recipe.joint_limits:
            motion = warps.keep_in_range(motion, recorded, grid, skeleton)
        return ground(subject, motion, recorded.q, contact, grid.rate_hz) if recipe.feet_on_ground else motion

    def _soft_tissue(
        self,
        imu: Array,
        strides: Array,
        sensors: Sequence[str],
        rotations: Array,
        grid: Grid,
        progress: Array,
        settings: SoftTissue,
        rng: np.random.Generator,
    ) -> Array:
        if settings.model == "parametric" or self._residuals is None:
            return wobble(imu, grid, settings, rng)
        side = self._spans[strides[0]].side
        residual, found = self._residuals.draw(strides, side, sensors, progress, settings, rng)
        artefact = turn_channels(residual, rotations.swapaxes(-1, -2))
        if not found.all():
            artefact += wobble(imu, grid, settings, rng) * ~found[:, None, :, None]
        return artefact


def _replay(spans: Sequence[Span], rows: Sequence[Array], rate: Array, rate_change: Array) -> Coordinates:
    """Read each trial at fractional rows that pass at `rate` times the recorded pace."""
    q, qd, qdd = (
        np.stack([sample_rows(getattr(span.trial, name), at) for span, at in zip(spans, rows, strict=True)])
        for name in Coordinates._fields
    )
    rate, rate_change = rate[..., None], rate_change[..., None]
    return Coordinates(q, qd * rate, qdd * rate**2 + qd * rate_change)


def _contact(subject: Subject, spans: Sequence[Span], rows: Sequence[Array]) -> Array:
    """Return (strides, frames, 2): whether each foot is down."""
    down = {trial: foot_contact(subject, trial) for trial in {span.trial for span in spans}}
    return np.stack(
        [down[span.trial][np.round(at).astype(int)] for span, at in zip(spans, rows, strict=True)]
    )


def _kinetics(
    subject: Subject,
    spans: Sequence[Span],
    rows: Sequence[Array],
    motion: Coordinates,
    size: Array,
    recipe: Recipe,
) -> Array:
    """Return (strides, frames, 12): the recorded kinetics only where the motion is the recorded one."""
    side = spans[0].side
    nearest = [np.round(at).astype(int) for at in rows]
    if recipe.derive_kinetics:
        contact = np.stack([on_ground(span.trial)[at] for span, at in zip(spans, nearest, strict=True)])
        # A body k times the size has the normalised dynamics of the original moving √k times as fast.
        size = size[:, None, None]
        return derive_kinetics(
            subject.skeleton,
            motion.q,
            motion.qd * np.sqrt(size),
            motion.qdd * size,
            contact,
            mass_kg=subject.mass_kg,
            height_m=subject.height_m,
            coordinates=subject.coordinates,
        )[:, :, SIDES.index(side)]
    kinetics = np.full((*motion.q.shape[:2], len(KINETICS)), np.nan)
    for labels, span, at in zip(kinetics, spans, nearest, strict=True):
        if not recipe.alters_motion and side in span.trial.kinetics:
            labels[:] = span.trial.kinetics[side][at]
    return kinetics
