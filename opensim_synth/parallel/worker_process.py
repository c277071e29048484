"""One process that runs jobs for its parent: both ends of the pipes between them.

It is a plain new interpreter, not a child of `multiprocessing`, which would import the user's script
again. It ends when its parent does, once any call that holds Python's interpreter lock has returned.
"""

import importlib.util
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import cloudpickle

from opensim_synth import progress
from opensim_synth.errors import InputError, is_system_fault, no_room, out_of_memory

# Ctrl-C reaches every process of a terminal; the parent alone decides what follows.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "del sys.argv[1:]; from opensim_synth.parallel.worker_process import serve; serve()"
)
# Sums split over threads round differently, so one thread each keeps results the same on every machine size.
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "TF_NUM_INTRAOP_THREADS",
    "TF_NUM_INTEROP_THREADS",
)
# On a cluster the parent is a Dask worker, which outlives a run that was killed.
_LONGEST_IDLE_S = 600


@dataclass(frozen=True)
class Failure:
    """Why an item gave no result: `bad_input`, a fault of the `system`, or else one of ours.

    `details` is for a bug report.
    """

    message: str
    bad_input: bool = False
    details: str = ""
    system: bool = False


class WorkerDied(Exception):
    """The process ended before it answered. The arguments are how it ended, and its last output."""


def pack_job(function: Callable[[Any], Any], item: Any) -> bytes:
    """Wrap a call with the caller's folder and log level. Functions of a script or notebook go by value."""
    level = logging.getLogger("opensim_synth").getEffectiveLevel()
    return cloudpickle.dumps((str(Path.cwd()), level, function, item))


class WorkerProcess:
    """The parent's end. One thread at a time may `run`; any thread may `kill`."""

    def __init__(self) -> None:
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `close`)
        self._process: Any = subprocess.Popen(
            [
                sys.executable,
                "-X",
                "faulthandler",
                "-c",
                _START,
                *(str(Path(p).absolute()) for p in sys.path),
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            env=_environment(),
        )

    @property
    def alive(self) -> bool:
        """Whether the process is still there."""
        return self._process.poll() is None

    def run(self, job: bytes, on_message: Callable[[str, Any], None]) -> tuple[str, Any]:
        """Run a packed job, passing on its `log` and `progress` messages.

        Return how it ended: with a `result`, a `failure` or a `disk full` error number.
        """
        try:
            _send(self._process.stdin, job)
            while True:
                kind, content = pickle.loads(_receive(self._process.stdout))
                if kind in ("result", "failure", "disk full"):
                    return kind, content
                on_message(kind, content)
        except (EOFError, OSError):
            status = self._process.wait()
            self._output.seek(0)
            output = self._output.read().decode(errors="replace").split("Extension modules:")[0]
            how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise WorkerDied(how, output[-4000:]) from None

    def kill(self) -> None:
        """End the process now, whatever it is doing."""
        self._process.kill()

    def close(self) -> None:
        """End the process and free its pipes."""
        self.kill()
        for stream in (self._process.stdin, self._process.stdout, self._output):
            with suppress(OSError):
                stream.close()
        self._process.wait()


def serve() -> None:
    """The worker's end: run jobs until the parent closes the pipe, dies or has long had none."""
    # The pipes move off the standard streams, which libraries print to and, on Windows, inspect on loading.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    sending = threading.RLock()

    def listen() -> None:
        try:
            while True:
                jobs.put(_receive(requests))
        finally:
            os._exit(0)

    def tell(kind: str, content: Any) -> None:
        message = cloudpickle.dumps((kind, content))
        with sending:
            _send(replies, message)

    def on_ignored_error(ignored: Any) -> None:
        # On a full disk HDF5 fails inside destructors, then crashes or carries on with a broken file.
        kind, content = _explain(ignored.exc_value)
        if kind == "disk full":
            tell(kind, content)
            os._exit(1)

    sys.unraisablehook = on_ignored_error
    threading.Thread(target=listen, daemon=True).start()
    logging.getLogger("opensim_synth").addHandler(_Forwarder(tell))
    progress.listener.set(lambda text: tell("progress", text))
    while True:
        try:
            job = jobs.get(timeout=_LONGEST_IDLE_S)
        except queue.Empty:
            os._exit(0)
        try:
            tell("result", _call(job))
        except Exception as error:
            tell(*_explain(error))


class _Forwarder(logging.Handler):
    def __init__(self, tell: Callable[[str, Any], None]) -> None:
        super().__init__()
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self._tell("log", (record.name, record.levelno, self.format(record)))


def _call(job: bytes) -> Any:
    folder, level, function, item = pickle.loads(job)
    logging.getLogger("opensim_synth").setLevel(level)
    with suppress(OSError):  # a cluster node may lack the folder
        os.chdir(folder)
    return function(item)


def _explain(error: Exception) -> tuple[str, Any]:
    details = "".join(traceback.format_exception(error))
    if number := no_room(error):
        return "disk full", number
    if out_of_memory(error):
        remedy = "Memory ran out. Close other programs, lower --jobs, or use shorter recordings."
        return "failure", Failure(remedy, details=details, system=True)
    if is_system_fault(error):
        return "failure", Failure(str(error) or type(error).__name__, details=details, system=True)
    if isinstance(error, InputError):
        return "failure", Failure(str(error), bad_input=True, details=details)
    return "failure", Failure(f"{type(error).__name__}: {error}", details=details)


def _environment() -> dict[str, str]:
    """Return our environment, single-threaded and without the search paths that importing OpenSim adds.

    With those, CasADi would load OpenSim's copy of its library.
    """
    environment = {**os.environ, **dict.fromkeys(_THREAD_COUNTS, "1")}
    opensim = importlib.util.find_spec("opensim")
    if opensim and opensim.origin:
        package = Path(opensim.origin).resolve().parent
        for name in {"PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "CASADIPATH"} & set(environment):
            folders = environment[name].split(os.pathsep)
            kept = [folder for folder in folders if not Path(folder).resolve().is_relative_to(package)]
            environment[name] = os.pathsep.join(kept)
    return environment


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little"))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(8)
    size = int.from_bytes(header, "little")
    message = pipe.read(size)
    if len(header) < 8 or len(message) < size:
        raise EOFError
    return message
