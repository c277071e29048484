"""Cached stages on workers: only what is not yet in the cache is sent to one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.parallel.cache import Cache
from opensim_synth.parallel.workers import Failure, Workers

Build = Callable[[Any, Path], object]


@dataclass(frozen=True)
class CachedPool:
    """A cache and the workers that fill it."""

    cache: Cache
    workers: Workers

    def fetch(
        self, stage: str, build: Build, work: Sequence[tuple[str, Any]], label: str, *, fresh: bool = False
    ) -> list[Path | Failure]:
        """Return a folder or a failure for each (key, item), having `build(item, folder)` fill new ones."""
        due = {key: item for key, item in work if not self.cache.has(stage, key)}
        done = self.workers.map(partial(_fetch, self.cache, stage, build), due.items(), label, fresh=fresh)
        results = dict(zip(due, done, strict=True))
        return [results.get(key) or self.cache.entry(stage, key) for key, _ in work]

    def require(
        self, stage: str, build: Build, work: Sequence[tuple[str, Any]], label: str, *, fresh: bool = False
    ) -> list[Path]:
        """Do as `fetch`, for work that the study cannot do without."""
        results = self.fetch(stage, build, work, label, fresh=fresh)
        for result in results:
            if isinstance(result, Failure):
                if result.bad_input:
                    raise InputError(result.message)
                raise RuntimeError(
                    f"{label} failed; finished work is kept. {result.message}\n{result.details}"
                )
        return [result for result in results if isinstance(result, Path)]


def _fetch(cache: Cache, stage: str, build: Build, work: tuple[str, Any]) -> Path:
    return cache.fetch(stage, work[0], partial(build, work[1]))
