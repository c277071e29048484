"""How the kernel is compiled: on first use, once per installation, and with no memory management.

Compiled functions allocate nothing; their callers pass every buffer. That keeps both compilation and
the inner loops short.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.signals.series import Array

# Only fused multiply-adds are allowed of the fast-maths options, because NaN must keep its meaning.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_START_S = 1.0
_uncompiled_s = 0.0


class Compiled:
    """A function that Numba compiles. Numba takes a second to start, so it is imported on first use."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.python, self._options = function, options

    @cached_property
    def dispatcher(self) -> Any:
        """Numba's form of the function."""
        import numba

        try:
            return numba.njit(**self._options, **_OPTIONS)(self.python)
        except RuntimeError:  # no folder to keep it in
            return numba.njit(**self._options | {"cache": False}, **_OPTIONS)(self.python)

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks for when compiled code calls this."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        """Run the machine code, or the function as it is written if only compiled code can call that."""
        return (self.python if "no_cpython_wrapper" in self._options else self.dispatcher)(*arguments)

    def __getattr__(self, name: str) -> Any:
        if name not in ("signatures", "stats"):
            raise AttributeError(name)
        return getattr(self.dispatcher, name)


def inner(function: Callable[..., Any]) -> Compiled:
    """Compile a function that only other compiled functions call."""
    return Compiled(function, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Compiled:
    """Compile a small function into its callers, so that their loops can use vector instructions."""
    return Compiled(function, no_cpython_wrapper=True, forceinline=True)


def entry(function: Callable[..., Any]) -> Compiled:
    """Compile a function that Python calls, and keep the machine code on disk.

    It is kept beside the source, or in the user's cache folder if the installation is read-only, or not
    at all if that is read-only too.
    """
    # Numba watches only the function's own file; the name makes a change to its neighbours count as well.
    sources = b"".join(
        path.read_bytes() for path in sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
    )
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:8]}"
    return Compiled(function, cache=True, nogil=True)


def worth_compiling(seconds: float) -> bool:
    """Say whether to use compiled code for work that would take about this long without.

    A process does without Numba until that has cost it as much time as starting Numba would.
    """
    global _uncompiled_s
    _uncompiled_s += seconds
    return _uncompiled_s > _START_S or "numba" in sys.modules


def plain(values: Any, kind: type = np.float64) -> Array:
    """Return contiguous, writable numbers. Any other kind of array would be compiled for anew."""
    array: Array = np.asarray(values, kind, order="C")
    return array if array.flags.writeable and array.flags.aligned else array.copy()
