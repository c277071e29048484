"""Synthetic clips for the fusion network, held to the kernel, to free fall and to their own labels."""

from dataclasses import replace

import numpy as np
import pytest
from overground_walker import PERIOD_S, renamed, walker
from scipy.ndimage import binary_erosion

from opensim_synth.dataset.variables import ANGLES, KINETICS
from opensim_synth.dataset.whole_trials import FRAME_LABELS, foot_contact
from opensim_synth.errors import InputError
from opensim_synth.gait.events import motion_events
from opensim_synth.gait.feet import locate_feet
from opensim_synth.inertial.orientation import track
from opensim_synth.inertial.segments import attitudes, joint_angles
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import GRAVITY
from opensim_synth.skeleton.kinematics import body_poses, sensor_signals
from opensim_synth.synthesis.clips import synthetic_clips
from opensim_synth.synthesis.motion import key_poses, movements
from opensim_synth.synthesis.motion.clip_settings import Clips
from opensim_synth.synthesis.motion.takes import takes_of
from opensim_synth.synthesis.sensors.placement import draw_mounts
from opensim_synth.synthesis.sensors.soft_tissue import skin_signals

BODIES = ["pelvis", "femur_r", "tibia_r", "calcn_r"]


def clips(subject=None, *, seed=0, legs=60, kinetics=False, **settings):
    how = {"legs": legs, "kinetics": kinetics, "rng": np.random.default_rng(seed)}
    return list(synthetic_clips([subject or walker()], np.ones(1), [], Clips(**settings), **how))


def test_skin_without_flesh_gives_the_kernels_signals():
    model, trial, rng = walker().skeleton, walker().trials[0], np.random.default_rng(0)
    positions = rng.normal(0, 0.1, (1, 4, 3))
    poses = (v[None, :, model.body_indices(BODIES)].swapaxes(1, 2) for v in body_poses(model, trial.q))
    found = skin_signals(*poses, positions, rng.normal(size=(1, len(trial.q), 3)), np.zeros(1), rng)
    motion = trial.q[None], trial.qd[None], trial.qdd[None]
    expected = sensor_signals(model, *motion, BODIES, positions, np.eye(3)).swapaxes(1, 2)
    off = np.abs(found - expected)[:, :, 2:-2]
    assert off[..., :3].max() < 0.3 and off[..., 3:].max() < 0.01


def test_mountings_are_rotations_and_some_are_any_way_round():
    _, rotations = draw_mounts([], np.zeros(500, bool), np.random.default_rng(0))
    np.testing.assert_allclose(np.linalg.det(rotations), 1, atol=1e-6)
    np.testing.assert_allclose(
        rotations @ rotations.mT, np.broadcast_to(np.eye(3), rotations.shape), atol=1e-6
    )
    assert 0.03 < np.mean(rotations[..., 1, 1] < 0) < 0.2


def test_generated_jumps_fall_at_g(monkeypatch):
    monkeypatch.setattr(movements, "KINDS", (key_poses._jump,))
    made, falls = movements.generate(walker(), 8, 500, np.random.default_rng(0)), []
    for q, contact in zip(made.q, made.contact, strict=True):
        acceleration = np.gradient(np.gradient(q[:, 3:6], 0.01, axis=0), 0.01, axis=0)
        flights = [run for run in true_runs(~contact.any(axis=1)) if run.start > 0 and run.stop < 500]
        falls += [acceleration[run][10:-10] for run in flights]
    falls = np.concatenate(falls)
    assert len(falls) > 100
    np.testing.assert_allclose(falls, np.tile([0, -GRAVITY, 0], (len(falls), 1)), atol=0.1)


@pytest.mark.parametrize(
    "kind",
    ["_squat", "_sit", "_steps", "_lunge", "_split_squat", "_backwards", "_jump", "_cut", "_heel_raise"],
)
def test_generated_movements_stand_on_the_floor(kind, monkeypatch):
    monkeypatch.setattr(movements, "KINDS", (getattr(key_poses, kind),))
    made = movements.generate(walker(), 30, 400, np.random.default_rng(0))
    feet = locate_feet(walker().skeleton, made.q)
    heights = np.abs(np.minimum(feet.heel, feet.ball)[..., 1])[made.contact]
    assert np.median(heights) < 0.01


def test_generated_stairs_go_up_and_down_on_feet_that_stay(monkeypatch):
    monkeypatch.setattr(movements, "KINDS", (key_poses._stairs,))
    made = movements.generate(walker(), 20, 500, np.random.default_rng(0))
    feet = locate_feet(walker().skeleton, made.q)
    steps = np.diff(made.contact, axis=1).sum(axis=(1, 2)) / 2
    rises = (feet.hip[:, -1, 0, 1] - feet.hip[:, 0, 0, 1]) / steps
    assert 5 < (rises > 0).sum() < 15 and np.abs(rises).min() > 0.05 and np.abs(rises).max() < 0.25
    sinking = np.gradient(np.minimum(feet.heel, feet.ball)[..., 1], 0.01, axis=1)
    assert np.median(np.abs(sinking[made.contact])) < 0.05


def test_generated_backward_steps_have_a_negative_speed(monkeypatch):
    monkeypatch.setattr(movements, "KINDS", (key_poses._backwards,))
    labels = np.concatenate([batch.labels for batch in clips(legs=24, generated_share=1)[:1]])
    speed, contact = (labels[..., FRAME_LABELS.index(name)].mean(axis=1) for name in ("speed", "contact"))
    assert ((speed > -1.4) & (speed < -0.3)).all() and 0.5 < contact.mean() < 0.7


def with_motion(q):
    """Return the walker moving otherwise, with the events that are found in that."""
    trial = walker().trials[0]
    q = q[: len(trial.time)]
    events = motion_events(walker().skeleton, q, trial.time)
    assert all(len(times) > 1 for times in events.strikes.values())
    return replace(walker(), trials=(replace(trial, q=q, events=events),))


def test_recorded_backward_steps_stand_when_the_forward_ones_did():
    forward = walker().trials[0]
    subject = with_motion(forward.q[::-1])
    agree = foot_contact(subject, subject.trials[0]) == foot_contact(walker(), forward)[::-1]
    assert agree.mean() > 0.85 and not takes_of(subject)[0].is_gait


def test_recorded_jumps_are_no_gait_and_fall_at_g_when_replayed(monkeypatch):
    monkeypatch.setattr(movements, "KINDS", (key_poses._jump,))
    made = movements.generate(walker(), 1, 801, np.random.default_rng(0))
    subject = with_motion(made.q[0])
    assert (foot_contact(subject, subject.trials[0]) == made.contact[0]).mean() > 0.9
    replay = takes_of(subject)[0].replay(6, 400, np.random.default_rng(0), altered=True)
    height = replay.q[..., walker().skeleton.coordinates.index("pelvis_ty")]
    flying = binary_erosion(~replay.contact.any(axis=2), np.ones((1, 17)))  # its ends are smoothed
    falling = np.diff(height, 2)[flying[:, 1:-1]] * 100**2
    assert replay.strides is None and np.median(falling) == pytest.approx(-GRAVITY, rel=0.05)


def test_a_short_walk_is_looped_without_a_seam():
    (take,) = takes_of(walker(3))
    replay = take.replay(1, 700, np.random.default_rng(0), altered=False)
    q, period = replay.q[0], round(100 * PERIOD_S)
    assert take.is_gait
    assert np.degrees(np.abs(q[period:, 6:] - q[:-period, 6:]))[3:-3].max() < 0.5
    np.testing.assert_allclose(
        q[period:, 3] - q[:-period, 3],
        walker(3).trials[0].q[period, 3] - walker(3).trials[0].q[0, 3],
        rtol=0.01,
    )
    np.testing.assert_allclose(np.diff(replay.strides[0], axis=0), 1 / period, rtol=0.05)


@pytest.mark.parametrize("generated_share", [0, 1])
def test_labels_are_the_angles_that_fusion_finds_in_the_signals(generated_share):
    errors = []
    for batch in clips(generated_share=generated_share, deviation_share=1):
        assert np.isfinite(batch.signals).all()
        found = joint_angles(attitudes(track(batch.signals).turned(batch.mounting)).rotation)
        errors += list(np.degrees(found - batch.labels[..., : len(ANGLES)]))
    assert np.median([leg.std(axis=0) for leg in errors], axis=0).max() < 2.5  # soft_tissue moves the sensors
    assert np.median([np.abs(leg.mean(axis=0)) for leg in errors], axis=0)[::3].max() < 1


def test_contact_labels_mark_where_the_foot_is_still():
    for batch in clips(generated_share=0):
        down = batch.labels[..., FRAME_LABELS.index("contact")] > 0.5
        turning = np.linalg.norm(batch.signals[:, 3, ::2, 3:], axis=-1)
        assert 0.55 < down.mean() < 0.75
        assert np.median(turning[down]) < 0.5 * np.median(turning[~down])


def test_only_motion_as_recorded_keeps_its_moments():
    trial = walker().trials[0]
    hips = {side: trial.q[:, [walker().skeleton.coordinates.index(f"hip_flexion_{side}")]] for side in "rl"}
    trial = replace(trial, kinetics={side: np.tile(1 + hip, len(KINETICS)) for side, hip in hips.items()})
    made = clips(replace(walker(), trials=(trial,)), legs=180, kinetics=True)
    known = [batch.labels for batch in made if np.isfinite(batch.labels[..., len(ANGLES)]).any()]
    assert 0 < len(known) < len(made)
    for labels in known:  # here they follow the hip, but for its zero
        assert np.degrees(labels[..., len(ANGLES)] - labels[..., 0]).std(axis=1).max() < 0.5


def test_a_users_kind_is_drawn():
    def most_deg(**settings):
        made = clips(legs=120, generated_share=0, deviation_share=1, **settings)
        return max(np.degrees(batch.labels[..., 4].mean(axis=1)).max() for batch in made)

    assert (
        most_deg() < 30 < most_deg(deviations=[{"name": "bowed", "offset_deg": {"knee_adduction": 45}}] * 3)
    )


def test_impacts_give_clips_the_fast_power_of_real_sensors_and_leave_the_labels():
    def fast_share(made):
        acc = np.vstack([batch.signals[batch.rate_hz == 100, :, :200, :3] for batch in made]).swapaxes(2, 3)
        power = (np.abs(np.fft.rfft(np.hanning(200) * (acc - acc.mean(axis=-1, keepdims=True)))) ** 2).sum(
            axis=2
        )
        return np.mean(power[..., 20:].sum(axis=-1) / power.sum(axis=-1))

    smooth, struck = (clips(legs=24, generated_share=0, impact_share=share) for share in (0, 1))
    assert fast_share(smooth) < 0.08 < fast_share(struck) < 0.3  # real sensors have 9 to 27 % above 10 Hz
    np.testing.assert_array_equal(smooth[0].labels, struck[0].labels)


def test_the_same_seed_gives_the_same_clips():
    first, again, other = (clips(seed=seed, legs=36) for seed in (1, 1, 2))
    np.testing.assert_equal([tuple(batch) for batch in first], [tuple(batch) for batch in again])
    assert not np.array_equal(first[0].signals, other[0].signals)


@pytest.mark.parametrize("generated_share", [0, 1])
def test_a_model_with_other_names_for_the_pelvis_coordinates_still_gives_clips(generated_share):
    made = clips(renamed("coordinates", "pelvis_", "root_"), legs=24, generated_share=generated_share)
    assert len(made) == 2
    assert all(
        np.isfinite(batch.signals).all() and np.isfinite(batch.labels[..., :9]).all() for batch in made
    )


def test_a_model_with_other_bodies_is_refused():
    with pytest.raises(InputError, match="bodies pelvis, femur_r, tibia_r, calcn_r"):
        clips(renamed("bodies", "calcn", "foot"))
