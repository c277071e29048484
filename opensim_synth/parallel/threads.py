"""Array work on the cores that matrix products would otherwise keep to themselves."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_MOST_THREADS = 3  # each holds its own intermediate arrays
Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield `work` of each item, in order. A study's worker has one core, and so stays on one thread."""
    threads = 1
    if len(items) > 1:
        from threadpoolctl import ThreadpoolController

        blas = ThreadpoolController().select(user_api="blas")
        threads = min([pool["num_threads"] for pool in blas.info()] or [1])
    if threads == 1:
        yield from map(work, items)
        return
    with blas.limit(limits=1), ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
        yield from pool.map(work, items)
