"""The arguments of `predict` that a setup stands for."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.settings.opensense import Mappings, read_mappings
from opensim_synth.prediction.predict import predict
from opensim_synth.running.pose import pose_of
from opensim_synth.running.setup import PredictSetup

log = logging.getLogger(__name__)


def mappings_of(setup: PredictSetup) -> Mappings | None:
    """Read a setup's mappings, if it names any."""
    return read_mappings(setup.mappings) if setup.mappings else None


def options_of(setup: PredictSetup, mappings: Mappings | None) -> ImuOptions:
    """Return how to read the recordings. The setup's own names and rate overrule the mappings'."""
    values = {name: getattr(setup, name) for name in ImuOptions.model_fields}
    if mappings:
        values |= {"sensors": mappings.sensors | setup.sensors, "rate_hz": setup.rate_hz or mappings.rate_hz}
    return ImuOptions(**values)


def recording_of(paths: Sequence[str], mappings: Mappings | None) -> list[Path]:
    """Return a recording's files or folders.

    Of a folder that holds the mappings' trial, only that is read.
    """
    found = []
    for path in map(Path, paths):
        if mappings and mappings.holds_trial(path):
            log.info("%s: the trial %s is read, as %s says.", path, mappings.prefix, mappings.path.name)
            found += mappings.trial_in(path)
        else:
            found.append(path)
    return found


def arguments_of(setup: PredictSetup, mappings: Mappings | None) -> dict[str, Any]:
    """Return the keywords of `predict`."""
    options = options_of(setup, mappings)
    how: dict[str, Any] = {
        "options": options,
        "trust_sensors": setup.trust_sensors,
        "mounting": setup.mounting,
    }
    if setup.height_m is not None:
        how["height_m"] = setup.height_m
    if setup.mounting_from:
        walk = predict(setup.estimator, recording_of(setup.mounting_from, mappings), **how)
        if not walk.mounting:
            cause = walk.why_empty() or "only a fusion estimator that is not causal finds one."
            raise InputError(f"{', '.join(setup.mounting_from)}: shows no mounting, as {cause}")
        how["mounting"] = walk.mounting | setup.mounting
    if (pose := pose_of(setup, recording_of(setup.pose, mappings), options)) is not None:
        how["pose"] = pose
    if setup.pose_angles_deg:
        how["pose_angles_deg"] = setup.pose_angles_deg
    return how | {"interval": setup.interval, "all_kinetics": setup.all_kinetics}
