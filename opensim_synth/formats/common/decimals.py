"""Writing long tables of rounded numbers. Digits are looked up, which is much faster than printing them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike, atomic_path

_PLACES, _BLOCK_ROWS = 5, 4000
_SCALE = 10**_PLACES


def write_blocks(
    path: PathLike,
    header: Callable[[list[str]], Sequence[str]],
    blocks: Iterable[Mapping[str, Array]],
    *,
    separator: str,
    missing: str,
) -> None:
    """Write the `header` lines for the columns' names, then the blocks' rows, with `missing` for NaN.

    The first column keeps all its digits, and other floats five decimals. Bytes must need no quotes.
    """
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        for index, block in enumerate(blocks):
            if not index:
                file.write("".join(f"{line}\n" for line in header(list(block))).encode())
            columns = list(block.values())
            for start in range(0, len(columns[0]), _BLOCK_ROWS):
                file.write(_text([each[start : start + _BLOCK_ROWS] for each in columns], separator, missing))


def _text(columns: list[Array], separator: str, missing: str) -> bytes:
    first, *others = columns
    cells = [first if first.dtype.kind == "S" else printed(first, missing)]
    for values in others:
        cells += [np.full(len(first), separator.encode()), *_cells(values, missing)]
    cells.append(np.full(len(first), b"\n"))
    # Each cell is padded with zero bytes.
    text = np.hstack([cell.view(np.uint8).reshape(len(first), -1) for cell in cells])
    return text.tobytes().translate(None, b"\0")


def _cells(values: Array, missing: str) -> list[Array]:
    if values.dtype.kind == "S":
        return [values]
    if values.dtype.kind == "i" and 0 <= values.min() <= values.max() <= 9:
        return [(values + ord("0")).astype(np.uint8)]
    unknown = np.isnan(values)
    size = np.rint(np.abs(np.where(unknown, 0.0, values), dtype=float) * _SCALE)
    if size.max() >= _SCALE**2:
        return [printed(values.round(_PLACES), missing)]
    whole, part = np.divmod(size.astype(np.int64), _SCALE)
    wholes, parts = _digits()
    before, after = wholes[whole + _SCALE * ((values < 0) & (size > 0))], parts[part]
    before[unknown], after[unknown] = missing, b""
    return [before, after] if values.dtype.kind == "f" else [before]


def printed(values: Array, missing: str) -> Array:
    """Return numbers as bytes, with all their digits."""
    return np.array([missing if value != value else repr(value) for value in values.tolist()], "S")


@cache
def _digits() -> tuple[Array, Array]:
    """Return the texts of all whole parts, positive and then negative, and of all fractions."""
    numbers, powers = np.arange(_SCALE)[:, None], 10 ** np.arange(_PLACES)[::-1]
    digits = (numbers // powers % 10 + ord("0")).astype(np.uint8)
    wholes, parts = np.zeros((2, _SCALE, 8), np.uint8), np.zeros((_SCALE, 8), np.uint8)
    wholes[1, :, 0], parts[:, 0] = ord("-"), ord(".")
    wholes[..., 1 : _PLACES + 1] = digits * ((numbers >= powers) | (powers == 1))
    parts[:, 1 : _PLACES + 1] = digits * ((numbers % (10 * powers) > 0) | (powers == powers[0]))
    return wholes.view("S8").ravel(), parts.view("S8").ravel()
