"""Which subjects train, validate and test. No subject is ever in two of these at once."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, field_validator, model_validator

from opensim_synth.errors import InputError
from opensim_synth.settings import Settings
from opensim_synth.signals.series import indices_of


class Split(Settings):
    """How subjects are held out. With none of the three ways, a fifth of them are drawn for testing."""

    test: tuple[str, ...] = ()
    """The subjects to test on, in a fixed hold-out."""
    folds: int | None = Field(None, ge=2)
    """The number of folds in a cross-validation, which tests every subject once."""
    leave_one_out: bool = False
    """Test each subject in turn, training on all the others."""
    validation: int = Field(0, ge=0)
    """How many of each fold's training subjects are set aside for early stopping and tuning."""

    @field_validator("test", mode="before")
    @classmethod
    def _split_text(cls, given: Any) -> Any:
        return [name for name in given.split(",") if name.strip()] if isinstance(given, str) else given

    @field_validator("test")
    @classmethod
    def _compose_accents(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(unicodedata.normalize("NFC", name) for name in given)

    @model_validator(mode="after")
    def _one_way(self) -> "Split":
        if bool(self.test) + bool(self.folds) + self.leave_one_out > 1:
            raise ValueError("test, folds and leave_one_out exclude each other. Keep one of them.")
        return self


@dataclass(frozen=True)
class Fold:
    """Three sorted groups of subjects that share no one."""

    train: tuple[str, ...]
    validation: tuple[str, ...]
    test: tuple[str, ...]


def folds(
    subjects: Iterable[str],
    split: Split,
    rng: np.random.Generator,
    *,
    testable: Iterable[str] | None = None,
) -> list[Fold]:
    """Divide subjects as `split` says. The result depends on their names, not on their order or data.

    `testable` names those who can be tested and validated on, such as the ones who wore real sensors;
    the others always train.
    """
    everyone = sorted(set(subjects))
    candidates = everyone if testable is None else sorted(set(testable) & set(everyone))
    result = []
    for test in _test_groups(everyone, candidates, split, rng):
        others = [name for name in candidates if name not in test]
        validation = _shuffled(others, rng)[: split.validation]
        train = [name for name in everyone if name not in test and name not in validation]
        if not train or len(validation) < split.validation:
            raise InputError(
                f"split: {len(everyone)} usable subjects ({', '.join(everyone)}) are too few for {len(test)} "
                f"to test, {split.validation} to validate and one to train. Hold fewer out, or add subjects."
            )
        result.append(Fold(tuple(train), tuple(sorted(validation)), tuple(sorted(test))))
    return result


def _test_groups(
    everyone: list[str], candidates: list[str], split: Split, rng: np.random.Generator
) -> list[list[str]]:
    if split.test:
        indices_of(split.test, everyone, "usable subject")
        unfit = [name for name in split.test if name not in candidates]
        if unfit:
            raise InputError(f"split: {', '.join(unfit)} has no strides to test on. Choose other subjects.")
        return [sorted(set(split.test))]
    if len(candidates) < (split.folds or 1):
        raise InputError(
            f"split: {len(candidates)} subjects have strides to test on, too few for {split.folds or 1} "
            "fold(s). Ask for fewer folds, or add subjects."
        )
    if split.leave_one_out:
        return [[name] for name in candidates]
    shuffled = _shuffled(candidates, rng)
    if split.folds:
        return [shuffled[first :: split.folds] for first in range(split.folds)]
    return [shuffled[: max(1, round(len(shuffled) / 5))]]


def _shuffled(names: list[str], rng: np.random.Generator) -> list[str]:
    return [names[index] for index in rng.permutation(len(names))]
