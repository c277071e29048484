"""A generated subject who walks over the ground on the shipped model, with the demo's curves."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from sine_walker import skeleton

from opensim_synth.dataset.labels import angle_coordinates
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.gait.feet import locate_feet
from opensim_synth.imu.placement import place_sensors
from opensim_synth.resources import setup_file
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import GaitEvents
from opensim_synth.study.demo.generated_cohort import _LEG_CURVES, _TRUNK_WAVES

PERIOD_S = 1.1


@cache
def walker(seconds=8):
    """Return the subject, whose one trial is at 100 Hz. The right foot strikes at time 0."""
    model, time = skeleton(), np.arange(-200, 100 * seconds + 201) / 100
    phase, column = time / PERIOD_S, model.coordinates.index
    q = np.zeros((len(time), len(model.coordinates)))
    for angle, points in _LEG_CURVES.items():
        curve = CubicSpline(np.linspace(0, 1, 11), np.radians([*points, points[0]]), bc_type="periodic")
        q[:, column(f"{angle}_r")], q[:, column(f"{angle}_l")] = curve(phase), curve(phase + 0.5)
    for name, (mean, size, cycles, lead) in _TRUNK_WAVES.items():
        q[:, column(name)] = np.radians(mean + size * np.cos(2 * np.pi * cycles * (phase - lead)))
    feet, flat = locate_feet(model, q), (phase % 1 > 0.15) & (phase % 1 < 0.35)
    q[:, column("pelvis_tx")] = -np.gradient(feet.heel[:, 0, 0], time)[flat].mean() * time
    q[:, column("pelvis_tx")] += 0.012 * np.sin(4 * np.pi * (phase - 0.05))
    q[:, column("pelvis_tz")] = 0.02 * np.sin(2 * np.pi * (phase - 0.05))
    q[:, column("pelvis_ty")] = -lowpass(np.minimum(feet.heel, feet.ball)[..., 1].min(axis=1), 100, 2.5)
    spline, time = CubicSpline(time, lowpass(q, 100, 8)), time[200:-200]
    strikes = {side: np.arange(first, seconds, PERIOD_S) for side, first in (("r", 0), ("l", PERIOD_S / 2))}
    events = GaitEvents(
        strikes, {side: np.r_[t[0] - PERIOD_S, t] + 0.6 * PERIOD_S for side, t in strikes.items()}
    )
    trial = Trial("walk", time, *(spline(time, order) for order in range(3)), events)
    sensors = tuple(place_sensors(model, setup_file("imus.xml")))
    return Subject("walker", 70.0, 1.74, model, angle_coordinates(model, {}), sensors, (trial,))


def renamed(field, old, new):
    """Return the walker with `old` replaced in the names of the model's `bodies` or `coordinates`."""
    names = tuple(name.replace(old, new) for name in getattr(walker().skeleton, field))
    return replace(walker(), skeleton=replace(walker().skeleton, **{field: names}))
