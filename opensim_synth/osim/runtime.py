"""OpenSim without its side effects. Import it from here: `from opensim_synth.osim.runtime import opensim`.

On first use OpenSim's log file is switched off and its console shows errors only.
"""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.storage import PathLike, atomic_path

OLDEST_VERSION = (4, 5, 2)
_REMEDY = 'Run: pip install "opensim>=4.6", or with conda: conda install -c conda-forge "opensim>=4.5.2"'


def _import_quietly() -> Any:
    search_paths = {name: os.environ.get(name) for name in ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")}
    try:
        import opensim as module
    except ImportError as error:
        raise InputError(f"OpenSim cannot be imported ({error}). {_REMEDY}") from error
    finally:  # the import rewrites these, and child processes would inherit them
        for name, value in search_paths.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
    module.Logger.removeFileSink()
    module.Logger.setLevelString("Error")
    version = module.GetVersion()
    if tuple(int(part) for part in re.findall(r"\d+", version.partition("-")[0])) < OLDEST_VERSION:
        raise InputError(f"OpenSim {version} is too old. {_REMEDY}")
    return module


opensim = _import_quietly()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield an empty temporary folder, which is the working directory until the block ends.

    Hand OpenSim bare ASCII file names in it: that works whatever letters the folder's own path has.
    Resolve relative paths before entering. Not for threads, as OpenSim's tools are not.
    """
    with (
        tempfile.TemporaryDirectory(prefix="opensim_synth_", ignore_cleanup_errors=True) as folder,
        chdir(folder),
    ):
        yield Path(folder)


@contextmanager
def opensim_errors(path: PathLike, action: str) -> Iterator[None]:
    """Turn OpenSim's exceptions into an `InputError` that names the user's file."""
    try:
        yield
    except RuntimeError as error:
        cause = re.sub(r"^std::exception in '.*?': |Thrown at \S+ in \S+", "", str(error))
        cause = " ".join(cause.split())
        if unknown := re.search(
            r"type '\{?([\w:]+)\}?' is not a registered|its tag (\w+) was not an acc", cause
        ):
            kind = unknown[1] or unknown[2]
            if opensim.OpenSimObject.getDefaultInstanceOfType(kind) is None:
                cause = (
                    f"it has a <{kind}>, which OpenSim {opensim.GetVersion()} does not know. That needs a "
                    "plugin or a special build of OpenSim, and none is loaded here. Remove or replace that "
                    "component in a copy of the file; forces and muscles play no part in IMU signals."
                )
        raise InputError(f"{path}: OpenSim could not {action}: {cause}") from error


@contextmanager
def silence() -> Iterator[None]:
    """Discard standard output, for tools that print to it past OpenSim's logger."""
    try:
        console = os.dup(1)
    except OSError:  # a Windows program without a console has none
        yield
        return
    if sys.stdout:
        sys.stdout.flush()
    try:
        with Path(os.devnull).open("wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        os.dup2(console, 1)
        os.close(console)


def load_model(path: PathLike) -> Any:
    """Return the `opensim.Model` in a file, ready for `initSystem()`."""
    source = Path(path).resolve()
    if not source.is_file():
        raise InputError(f"{path}: there is no such model file. Check the path.")
    with scratch_folder(), opensim_errors(path, "load the model"):
        shutil.copyfile(source, "model.osim")
        model = opensim.Model("model.osim")
        model.finalizeConnections()
    return model


def save_model(model: Any, path: PathLike) -> None:
    """Write an `opensim.Model` atomically."""
    with (
        atomic_path(Path(path).resolve()) as target,
        scratch_folder(),
        opensim_errors(path, "save the model"),
    ):
        model.finalizeConnections()
        model.printToXML("model.osim")
        shutil.copyfile("model.osim", target)
