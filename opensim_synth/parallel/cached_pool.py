"""Cached stages on workers: only what is not yet in the cache is sent to one."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from opensim_synth.errors import InputError, RunStopped
from opensim_synth.parallel.cache import Cache
from opensim_synth.parallel.inputs import View, check_view, paths_in, view_of, watching
from opensim_synth.parallel.workers import Failure, Workers
from opensim_synth.storage import naming_full_disk

Build = Callable[[Any, Path], object]


class _Job(NamedTuple):
    key: str
    item: Any
    view: View


@dataclass(frozen=True)
class CachedPool:
    """A cache and the workers that fill it."""

    cache: Cache
    workers: Workers

    def fetch(
        self, stage: str, build: Build, work: Sequence[tuple[str, Any]], label: str, *, fresh: bool = False
    ) -> list[Path | Failure]:
        """Return a folder or a failure for each (key, item), having `build(item, folder)` fill new ones.

        A failure is always bad input. Anything else raises `RunStopped` at once, as does a worker that cannot
        see the cache or a `Path` in its item.
        """
        due = {key: item for key, item in work if not self.cache.has(stage, key)}
        results = {}
        if due:
            with naming_full_disk(self.cache.folder), self._marker() as marker:
                shared = view_of([build, marker])
                jobs = [_Job(key, item, view_of(item) | shared) for key, item in due.items()]
                fetch, stop = partial(_fetch, self.cache, stage, build), partial(self._stop_on_fault, label)
                done = self.workers.map(
                    fetch, jobs, label, fresh=fresh, on_failure=stop, folder=marker.parent
                )
            results = dict(zip(due, done, strict=True))
        return [results.get(key) or self.cache.entry(stage, key) for key, _ in work]

    def require(
        self, stage: str, build: Build, work: Sequence[tuple[str, Any]], label: str, *, fresh: bool = False
    ) -> list[Path]:
        """Do as `fetch`, for work that the study cannot do without."""
        results = self.fetch(stage, build, work, label, fresh=fresh)
        for result in results:
            if isinstance(result, Failure):
                raise InputError(result.message)
        return [result for result in results if isinstance(result, Path)]

    @contextmanager
    def _marker(self) -> Iterator[Path]:
        """Yield a new file in the cache, which a worker that has a folder of its own there will not find."""
        marker = Path(self.cache.folder, f"shared-{uuid.uuid4().hex[:8]}")
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()
        try:
            yield marker
        finally:
            with suppress(OSError):
                marker.unlink()

    def _stop_on_fault(self, label: str, job: _Job, failure: Failure) -> None:
        if failure.bad_input:
            return
        files = [str(path) for path in paths_in(job.item) if not path.is_relative_to(self.cache.folder)]
        place = f" while working on {', '.join(files[:3])}{', ...' * (len(files) > 3)}" if files else ""
        if failure.system:
            raise RunStopped(
                f"{label} stopped on a system error{place}. {failure.message.rstrip('.')}. "
                "Nothing was skipped for it. Run again when it is mended; finished work is kept."
            )
        raise RunStopped(
            f"{failure.details}\n{label} failed{place}.\n{failure.message}\nThis is a fault in opensim_synth "
            "or a library, so nothing was skipped for it. Please report it with the lines above. "
            "Finished work is kept."
        )


def _fetch(cache: Cache, stage: str, build: Build, job: _Job) -> Path:
    def watched(folder: Path) -> None:
        with watching(job.view):
            build(job.item, folder)

    check_view(job.view)
    return cache.fetch(stage, job.key, watched)
