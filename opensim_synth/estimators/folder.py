"""The folder of any kind of estimator: its description, and where the one that ships is."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.resources import model_file
from opensim_synth.storage import PathLike, atomic_path, check_version

# Version 2 added the `fusion` estimator, 3 its linked body and 4 its landmarks, so that releases which know
# no `features_version` refuse it. Version 5 added the ordinary walk, and the other kinds of network on
# calibrated inputs. Each estimator is written in the oldest version that holds it.
FORMAT_VERSION = 5
DESCRIPTION, GENERAL = "estimator.json", "general"
_FORMAT = "opensim_synth estimator"
_REPLACEABLE = r"estimator\.json|weights\.npz|network-\d+-\d+\.keras|\.DS_Store|desktop\.ini|Thumbs\.db"


def locate(folder: PathLike) -> Path:
    """Return an estimator's folder. `general` is the one that ships, unless a folder here has that name."""
    if str(folder) == GENERAL and not Path(folder).is_dir():
        return model_file(GENERAL)
    return Path(folder).parent if Path(folder).name == DESCRIPTION else Path(folder)


def is_calibrated(stored: dict[str, Any]) -> bool:
    """Say whether a description is of an estimator on calibrated inputs, and not of one on strides."""
    return stored["network"]["kind"] == "fusion" or stored.get("inputs") == "calibrated"


def network_file(part: int, member: int) -> str:
    """Return the name of a Keras model's file."""
    return f"network-{part + 1}-{member + 1}.keras"


@contextmanager
def writing(
    folder: PathLike, description: dict[str, Any], *, version: int, features_version: int
) -> Iterator[Path]:
    """Yield a new folder for the networks' files, and then add the description and put it in place."""
    target = Path(folder)
    others = [path for path in target.glob("*") if not re.fullmatch(_REPLACEABLE, path.name)]
    if target.is_file() or others:
        raise InputError(
            f"{target}: is not an estimator alone, and saving would lose {[*others, target][0].name}. "
            "Choose a new or empty folder."
        )
    with atomic_path(target) as scratch:
        scratch.mkdir()
        yield scratch
        whole = {
            "format": _FORMAT,
            "format_version": version,
            "features_version": features_version,
            **description,
        }
        (scratch / DESCRIPTION).write_text(json.dumps(whole, indent=1), "utf-8", newline="\n")


@contextmanager
def reading(folder: PathLike) -> Iterator[tuple[dict[str, Any], Path]]:
    """Yield a description and its folder. What is missing or wrong in them becomes an `InputError`."""
    path = locate(folder) / DESCRIPTION
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{folder}: has no readable {DESCRIPTION}. Name a folder inside a study's 'estimators' folder, "
            f"or `{GENERAL}` for the estimator that ships."
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged ({error}). Copy or train the estimator again.") from error
    ours = isinstance(stored, dict) and stored.get("format") == _FORMAT
    check_version(
        path, stored.get("format_version") if ours else None, newest=FORMAT_VERSION, kind="an estimator"
    )
    try:
        yield stored, path.parent
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is damaged ({error!r}). Copy or train the estimator again.") from error


def features_version(stored: dict[str, Any], folder: Path, newest: int) -> int:
    """Return the version of the inputs that a stored estimator's networks were trained on.

    Weights mean nothing on other inputs, so each kind goes on computing every older version of them.
    """
    version = stored.get("features_version", 1)
    if type(version) is not int or version < 1:
        raise ValueError(f"its features_version is {version!r}")
    if version > newest:
        raise InputError(
            f"{folder / DESCRIPTION}: its networks take version {version} of the input features, and this "
            f"release computes them up to version {newest}. Upgrade opensim_synth."
        )
    return version
