"""Run many independent pieces of work, on this computer's cores or on a Dask cluster."""

import concurrent.futures
import logging
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from opensim_synth.errors import InputError, no_room_for, require_extra
from opensim_synth.parallel.machine import default_jobs
from opensim_synth.parallel.worker_process import Failure, WorkerDied, WorkerProcess, pack_job
from opensim_synth.progress import progress_bar

__all__ = ["Failure", "Workers"]

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")
Answer = tuple[str, Any]
Answers = Generator[tuple[int, Answer], None, None]
Listener = Callable[[str, Any], None]


class Workers:
    """Processes that work through lists of items. Use it in a `with` block, which ends them.

    `jobs` is the number of local processes, by default as many as cores and free memory allow. With the
    address of a Dask `scheduler`, each thread of the cluster drives one such process instead. Either way
    every item runs single-threaded in a process apart from the caller's, so results do not depend on where or
    on how many. Nothing starts until there is work, and scripts need no `if __name__ == "__main__"`.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs is {jobs}. Give 1 or more, or leave it out to suit this computer.")
        if scheduler:
            require_extra("distributed", extra="cluster", purpose="Running on a Dask scheduler")
        self.jobs = jobs or default_jobs()
        self.scheduler = scheduler
        self._pool_name = uuid.uuid4().hex
        self._client: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the processes. A later `map` starts new ones."""
        name, self._pool_name = self._pool_name, uuid.uuid4().hex
        _close_pool(name)
        client, self._client = self._client, None
        if client is not None:
            with client:
                if client.status == "running":
                    client.run(_close_pool, name, on_error="ignore")

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        label: str,
        *,
        fresh: bool = False,
        on_failure: Callable[[Item, Failure], None] | None = None,
        folder: Path | None = None,
    ) -> list[Result | Failure]:
        """Return `function(item)` for each item, in order, or a `Failure` where it raised or crashed.

        An item whose process dies is tried once more in a new one. A full disk is no fault of an item, so
        it stops the work with an `OSError` that names the `folder` written to. With `fresh`, items run in
        processes kept for such calls, which have not imported OpenSim unless `function` does. `on_failure`
        may stop the work by raising.
        """
        work = list(items)
        if not work:
            return []
        results: list[Any] = [None] * len(work)
        run = self._on_cluster if self.scheduler else self._on_this_computer
        bar = progress_bar(label, total=len(work))
        answers = run(function, work, fresh, partial(_pass_on, bar))
        with bar, ExitStack() as on_error, closing(answers):
            on_error.callback(self.close)
            for index, (kind, content) in answers:
                if kind == "disk full":
                    raise no_room_for(folder or f"{label}, a result", content)
                if kind == "failure":
                    log.debug("%s, item %d: %s", label, index + 1, content.details)
                    if on_failure:
                        on_failure(work[index], content)
                results[index] = content
                with bar.get_lock():
                    bar.update()
            on_error.pop_all()
        return results

    def _on_this_computer(self, function: Callable, items: list, fresh: bool, listener: Listener) -> Answers:
        pool = _pool(self._pool_name)

        def run(item: Any) -> Answer:
            return pool.run(pack_job(function, item), fresh, listener)

        threads = concurrent.futures.ThreadPoolExecutor(self.jobs)
        try:
            places = {threads.submit(run, item): index for index, item in enumerate(items)}
            for future in _as_completed(set(places)):
                yield places[future], future.result()
        except BaseException:
            threads.shutdown(wait=False, cancel_futures=True)
            pool.close()
            raise
        finally:
            threads.shutdown()

    def _on_cluster(self, function: Callable, items: list, fresh: bool, listener: Listener) -> Answers:
        import distributed

        if self._client is None:
            try:
                self._client = distributed.Client(self.scheduler, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at '{self.scheduler}' ({error}). Start one, and give the "
                    "address that it prints, such as tcp://127.0.0.1:8786."
                ) from error
            if not self._client.nthreads():
                log.warning("The scheduler at %s has no workers yet. Waiting for them.", self.scheduler)
        places = {
            self._client.submit(_run_on_node, self._pool_name, pack_job(function, item), fresh, pure=False): i
            for i, item in enumerate(items)
        }
        try:
            for future in distributed.as_completed(places, loop=self._client.loop):
                try:
                    answer, messages = future.result()
                except distributed.KilledWorker:
                    died = Failure("Every Dask worker that took this up died.", system=True)
                    answer, messages = ("failure", died), []
                except concurrent.futures.CancelledError as error:
                    raise ConnectionError(
                        f"The Dask scheduler at {self.scheduler} went away. Run again; finished work is kept."
                    ) from error
                for message in messages:
                    listener(*message)
                yield places.pop(future), answer
        finally:
            if places and self._client.status == "running":
                self._client.cancel(list(places))


class _Pool:
    """Worker processes that are kept between jobs, since importing TensorFlow takes seconds."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[bool, list[WorkerProcess]] = {False: [], True: []}
        self._busy: set[WorkerProcess] = set()
        self._closed = False

    def run(self, job: bytes, fresh: bool, listener: Listener) -> Answer:
        """Run a job in an idle process or a new one; if that dies, once more in a new one."""
        try:
            return self._try(job, fresh, listener, reuse=True)
        except WorkerDied:
            pass
        try:
            return self._try(job, fresh, listener, reuse=False)
        except WorkerDied as death:
            how, output = death.args
            message = (
                f"The worker process crashed twice on this ({how}). If memory ran out, lower --jobs; "
                "if it is always the same recording, leave that out."
            )
            return "failure", Failure(message, details=output)

    def _try(self, job: bytes, fresh: bool, listener: Listener, *, reuse: bool) -> Answer:
        with self._lock:
            if self._closed:
                return "failure", Failure("The work was stopped.")
            idle = self._idle[fresh]
            while idle and not idle[-1].alive:
                idle.pop().close()
            process = idle.pop() if reuse and idle else WorkerProcess()
            self._busy.add(process)
        answer = None
        try:
            answer = process.run(job, listener)
            return answer
        finally:
            with self._lock:
                self._busy.remove(process)
                if answer is None or self._closed:
                    process.close()
                else:
                    self._idle[fresh].append(process)

    def close(self) -> None:
        """End every process; a busy one is cleared away by the thread that waits on it."""
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.kill()
            for idle in self._idle.values():
                while idle:
                    idle.pop().close()


# By name, so that a task on a Dask worker finds the processes that earlier tasks of its run started there.
_pools: dict[str, _Pool] = {}


def _pool(name: str) -> _Pool:
    return _pools.setdefault(name, _Pool())


def _close_pool(name: str) -> None:
    _pool(name).close()


def _run_on_node(pool_name: str, job: bytes, fresh: bool) -> tuple[Answer, list[Answer]]:
    messages: list[Answer] = []
    answer = _pool(pool_name).run(job, fresh, lambda *message: messages.append(message))
    return answer, [message for message in messages if message[0] == "log"]


def _pass_on(bar: Any, kind: str, content: Any) -> None:
    if kind == "log":
        name, level, text = content
        logging.getLogger(name).log(level, "%s", text)
    else:
        with bar.get_lock():
            bar.set_postfix_str(content, refresh=False)
            bar.update(0)


def _as_completed(pending: set[concurrent.futures.Future]) -> Iterator[concurrent.futures.Future]:
    while pending:
        # A wait without a time-out is deaf to Ctrl-C on Windows.
        done, pending = concurrent.futures.wait(pending, 0.5, concurrent.futures.FIRST_COMPLETED)
        yield from done
