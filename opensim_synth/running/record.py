"""The setup that a run leaves beside its results, so that it can be repeated."""

import logging
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.running.assembly import assemble
from opensim_synth.running.setup import PredictSetup
from opensim_synth.running.setup_file import setup_text
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)


def record_of(setup: PredictSetup, given: Sequence[PathLike]) -> tuple[Path, str]:
    """Return the path and the text of a run's setup.

    It replaces an earlier run's, but neither one of those `given` nor a file that a person has written.
    """
    out = Path(setup.out)
    first = out / "predict.xml" if setup.to_folder else out.with_name(f"{out.stem}_predict.xml")
    text = setup_text(setup, first.parent)
    paths = (first.with_stem(f"{first.stem}_{number}") if number > 1 else first for number in count(1))
    path = next(path for path in paths if _is_free(path, text, given))
    if path != first:
        log.info("%s is kept, so the setup of this run is %s.", first, path.name)
    return path, text


def _is_free(path: Path, text: str, given: Sequence[PathLike]) -> bool:
    if not path.is_file():
        return not path.exists()
    held = path.read_bytes()
    if held == text.encode():
        return True
    if any(path.samefile(each) for each in given):
        return False
    try:
        return held == setup_text(assemble([path], {}), path.parent).encode()
    except InputError:
        return False
