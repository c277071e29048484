"""How well a classifier tells real sensors' signals from computed ones, without and with impacts.

It sees two seconds of one sensor, and is always tested on people whom it was not trained on; 0.5 is a guess.

- `filtered`: the 13 walkers to whom `Impacts` was fitted, against their own signals filtered at 6 Hz.
- `unseen`: the same for one person of another lab, who played no part in that fit.
- `synthesise`: the real sensors of the one of the 13 who has angles, against copies of that walk.
- `clips`: that person's real thigh and shank, against a study's synthetic clips of their walks.

With the argument `fit`, it instead fits the defaults of `Impacts` again.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from support.other_labs import vermont
from support.realism import (
    FITTED_ON,
    FRAMES,
    RATE_HZ,
    features,
    fit_classifier,
    people,
    real_and_smooth,
    share_above_10_hz,
    verdict,
)

import opensim_synth as oss
from opensim_synth.synthesis.clips import synthetic_clips
from opensim_synth.synthesis.motion.clip_settings import Clips
from opensim_synth.synthesis.sensors.impacts import Impacts, with_impacts
from opensim_synth.synthesis.windows.settings import Errors

FOLDS = 4
STAGES = {"before": None, "after": Impacts()}
BODIES = ["torso", "pelvis", *(f"{body}_{side}" for side in "rl" for body in ("femur", "tibia", "calcn"))]


def computed(smooth, impacts, seed=0):
    """Return smooth windows with any impacts, and with the noise of sensors of varying quality."""
    rng, errors = np.random.default_rng(seed), Errors()
    sd = np.repeat([errors.acc_noise_sd_m_s2, errors.gyro_noise_sd_rad_s], 3) * rng.lognormal(
        0, 0.6, (len(smooth), 1, 1)
    )
    noise = sd * rng.standard_normal(smooth.shape)
    return (with_impacts(smooth, RATE_HZ, rng, impacts) if impacts else smooth) + noise


def scores(training, tests, impacts):
    """Train on some people's (real, smooth) windows, and score (real, computed) ones."""
    real, smooth = (np.vstack(part) for part in zip(*training, strict=True))
    score = fit_classifier(features(real), features(computed(smooth, impacts)))
    return [score(features(np.vstack(part))) for part in zip(*tests, strict=True)]


def summary(found, tests):
    real, ours = (np.vstack(part) for part in zip(*tests, strict=True))
    shares = {
        "real_above_10_hz_percent": share_above_10_hz(real),
        "computed_above_10_hz_percent": share_above_10_hz(ours),
    }
    return {name: round(value, 3) for name, value in (verdict(*found) | shares).items()}


def joined(recordings):
    return tuple(np.vstack(part) for part in zip(*map(real_and_smooth, recordings), strict=True))


def clips(subject, impact_share):
    """Return windows of thigh and shank in ordinary walking, at the full rate."""
    settings = Clips(deviation_share=0, posture_share=0, generated_share=0, impact_share=impact_share)
    made = synthetic_clips(
        [subject], np.ones(1), [], settings, legs=240, kinetics=False, rng=np.random.default_rng(0)
    )
    return np.vstack([c.signals[c.rate_hz == RATE_HZ, 1:3, :FRAMES].reshape(-1, FRAMES, 6) for c in made])


def run(data: Path, task: str = "") -> dict:
    fitted = people(data)
    if task == "fit":
        return fit(*(np.vstack(part)[::2] for part in zip(*fitted, strict=True)))
    lab = data / "pittsburgh-treadmill" / "Sub02"
    walks = (sorted(data.glob(f"vermont-walking/*/MC10/f{n}.*")) for n in range(36, 56, 2))
    unseen = [joined(map(oss.read_imu, walks))]
    files = [path for pattern in FITTED_ON for path in sorted(data.glob(pattern))]
    own = files.index(lab / "normal_imu.csv")
    result, walker = {}, vermont(data)
    for stage, impacts in STAGES.items():
        tests = [(real, computed(smooth, impacts, 1)) for real, smooth in fitted]
        folds = [
            scores([p for n, p in enumerate(fitted) if n % FOLDS != k], tests[k::FOLDS], impacts)
            for k in range(FOLDS)
        ]
        result[f"filtered {stage}"] = summary(
            [np.concatenate(part) for part in zip(*folds, strict=True)], tests
        )
        tests = [(real, computed(smooth, impacts, 1)) for real, smooth in unseen]
        result[f"unseen {stage}"] = summary(scores(fitted, tests, impacts), tests)
        made = oss.synthesise(
            lab / "scaled.osim", lab / "normal_ik.mot", on=BODIES, copies=1, setup={"impacts": bool(impacts)}
        )
        tests = [(fitted[own][0], made["imu"].swapaxes(1, 2).reshape(-1, made["imu"].shape[1], 6))]
        result[f"synthesise {stage}"] = summary(
            scores(fitted[:own] + fitted[own + 1 :], tests, impacts), tests
        )
        tests = [(unseen[0][0], clips(walker, impact_share=float(bool(impacts))))]
        result[f"clips {stage}"] = summary(scores(fitted, tests, impacts), tests)
    return result


def fit(real, smooth) -> dict:
    """Match the means and covariances of the classifier's features, and the share of power above 10 Hz."""
    names = [name for name in Impacts.model_fields if name not in ("wobble", "hardest_m_s2")]
    start, wanted, share = (
        np.log([getattr(Impacts(), name) for name in names]),
        features(real),
        share_above_10_hz(real),
    )

    def of_covariance(rows, function, floor):
        values, axes = np.linalg.eigh(np.cov(rows.T))
        return axes * function(values + floor) @ axes.T

    whiten = of_covariance(wanted, lambda values: values**-0.5, 0.02)

    def misfit(logs):
        ours = computed(smooth, Impacts.model_construct(**dict(zip(names, np.exp(logs), strict=True))))
        found = features(ours)
        apart = wanted.mean(axis=0) - found.mean(axis=0)
        shapes = np.subtract(*(of_covariance(rows @ whiten, np.log, 0.05) for rows in (wanted, found)))
        power = 0.2 * (share_above_10_hz(ours) - share)
        return np.concatenate(
            [apart @ whiten, 0.5 * apart, 0.5 * shapes.ravel(), [power], 0.15 * (logs - start)]
        )

    def slopes(logs):
        here = misfit(logs)
        return np.transpose([(misfit(logs + 0.05 * step) - here) / 0.05 for step in np.eye(len(logs))])

    best = np.exp(least_squares(misfit, start, slopes, max_nfev=18).x)
    return {name: float(f"{value:.2g}") for name, value in zip(names, best, strict=True)}
