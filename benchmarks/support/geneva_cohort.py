"""The Geneva walkers as a study prepares them, for the scripts that train networks."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from opensim_synth.dataset.cutting import cut_strides
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.study.commands import prepare_subjects
from opensim_synth.study.experiment.inputs import usable_strides
from opensim_synth.study.experiment.settings import Inputs

STUDY = Path(__file__).resolve().parents[2] / "examples" / "geneva_walking" / "sharifi_renani.yaml"
HELD_OUT = ("P01", "P04")


def prepared_subjects(data: Path) -> list[Subject]:
    with tempfile.TemporaryDirectory() as cache:
        return prepare_subjects(STUDY, cache=cache, data=data / "geneva-walking", jobs=1)


def strides_of(subjects: Sequence[Subject], source: str) -> StrideSet:
    """Return the `measured` or `simulated` strides that have all four sensors."""
    cut = [cut_strides(subject, source=source, preprocessing=Preprocessing()) for subject in subjects]
    return usable_strides(join_strides(cut), Inputs())
