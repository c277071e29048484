"""Array work on the cores that matrix products would otherwise keep to themselves."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

_MOST_THREADS = 3  # each holds its own intermediate arrays
_taken: ContextVar[int] = ContextVar("taken", default=0)
Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def own_threads() -> Iterator[int]:
    """Keep matrix products to one thread, and yield how many they had.

    Idle ones would spin between products.
    """
    if threads := _taken.get():
        yield threads
        return
    blas = _libraries(len(sys.modules)).select(user_api="blas")
    token = _taken.set(min([pool["num_threads"] for pool in blas.info()] or [1]))
    try:
        with blas.limit(limits=1):
            yield _taken.get()
    finally:
        _taken.reset(token)


@lru_cache(maxsize=1)
def _libraries(_modules: int) -> Any:
    """Looking for them is slow, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield `work` of each item, in order. A study's worker has one core, and so stays on one thread."""
    with own_threads() if len(items) > 1 else nullcontext(1) as threads:
        if threads == 1:
            yield from map(work, items)
            return
        with ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
            ahead = deque(
                pool.submit(work, item) for item in items[: 2 * _MOST_THREADS]
            )  # few wait in memory
            for item in items[2 * _MOST_THREADS :]:
                yield ahead.popleft().result()
                ahead.append(pool.submit(work, item))
            yield from (each.result() for each in ahead)
