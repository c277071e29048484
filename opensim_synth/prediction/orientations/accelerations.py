"""The accelerations of a linked body that follows given orientations, and stands on its stiller foot."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from opensim_synth.formats.imu.orientations import LONGEST_STEP_S
from opensim_synth.prediction.orientations.upright import Turns, has_steps, swinging
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.rotations import unit
from opensim_synth.signals.series import Array

USUAL_HEIGHT_M = 1.72
# Shares of the body's height. The heel and the ball are measured from the ankle.
_THIGH, _SHANK, _HALF_HIPS, _TO_SACRUM, _TO_CHEST = 0.245, 0.24, 0.05, 0.047, 0.23
_SOLE, _HEEL, _BALL = 0.04, -0.03, 0.08
_ROLLING = 0.005  # the difference in height over which the heel hands over to the ball
_PLANTED = 0.3  # (rad/s)², under which a foot counts as wholly planted
_BODY_HZ, _LIMB_HZ, _BRIDGE_S = 4.0, 10.0, 0.25


def accelerations(turns: Turns, axes: Mapping[str, Array], height_m: float) -> dict[str, Array]:
    """Return each sensor's (frames, 3) in the world's axes, without gravity.

    `axes` are the sensors' verticals in standing. Each leg has a sensor on its thigh and its shank.
    """
    rate_hz = 1 / float(np.median(np.diff(turns.time)))

    def smooth(values: Array, cutoff_hz: float) -> Array:
        return lowpass(values, rate_hz, min(cutoff_hz, 0.4 * rate_hz))

    up = {name: turns.rotation[name] @ axis for name, axis in axes.items()}
    swings = swinging(turns)
    places = {
        name: reach * up[name] for name, reach in (("pelvis", _TO_SACRUM), ("torso", _TO_CHEST)) if name in up
    }
    ankles = {side: -_THIGH * up[f"thigh_{side}"] - _SHANK * up[f"shank_{side}"] for side in swings}
    # Legs swing forwards, which gives the pelvis its sides and the feet their toes.
    travel = np.nansum([swings[s][:, None] * _rate(turns.time, ankles[s]) for s in swings], axis=0)

    def forwards(name: str) -> Array:
        if name not in up or not has_steps(turns, swings):
            return np.zeros(3)
        own = turns.mean(name, np.ones(len(travel)), travel)
        return turns.rotation[name] @ unit(own - axes[name] * (own @ axes[name]))

    rightwards = np.nan_to_num(np.cross(forwards("pelvis"), up.get("pelvis", turns.up)))
    pushes, weights = [], []
    for side, ankle in ankles.items():
        thigh, shank, foot = (f"{segment}_{side}" for segment in ("thigh", "shank", "foot"))
        hip = _HALF_HIPS * rightwards * (1 if side == "r" else -1)
        places[thigh] = hip - _THIGH / 2 * up[thigh]
        places[shank] = hip + ankle + _SHANK / 2 * up[shank]
        planted = _rate(turns.time, hip + ankle)
        if foot in up:
            places[foot] = hip + ankle
            toes_down = np.clip(0.5 - (_BALL - _HEEL) * (forwards(foot) @ turns.up) / _ROLLING, 0, 1)
            lever = (
                np.reshape(_HEEL + (_BALL - _HEEL) * toes_down, (-1, 1)) * forwards(foot) - _SOLE * up[foot]
            )
            planted = planted + np.nan_to_num(np.cross(turns.spin[foot], lever))
        lowest = turns.speed(foot if foot in up else shank)
        turning = smooth(np.where(np.isnan(lowest), turns.speed(shank), lowest) ** 2, _BODY_HZ).clip(0)
        weights.append(np.nan_to_num(np.isfinite(planted[:, :1]) / (_PLANTED + turning[:, None]) ** 2))
        pushes.append(-np.nan_to_num(planted) * weights[-1])
    push, weight = np.sum(pushes, axis=0), np.sum(weights, axis=0)
    if len(ankles) == 1:  # while this leg swings, the body goes on as it did
        push, weight = (
            each + 0.1 * gaussian_filter1d(each, _BRIDGE_S * rate_hz, axis=0) for each in (push, weight)
        )
    body = smooth(push / np.maximum(weight, 1e-12), _BODY_HZ)
    return {
        name: height_m * _rate(turns.time, smooth(body + _rate(turns.time, place), _LIMB_HZ))
        for name, place in places.items()
    }


def _rate(time: Array, values: Array) -> Array:
    """Differentiate (frames, 3), but not across a dropout."""
    rate, gaps = np.gradient(values, time - time[0], axis=0), np.diff(time) > LONGEST_STEP_S
    rate[np.append(gaps, False) | np.append(False, gaps)] = np.nan
    return rate
