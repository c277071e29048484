"""A quick way through long tables of short numbers, which most exports are.

pandas parses three times as fast as NumPy, but loses digits of long numbers and takes words for numbers. So
it only sees blocks that hold neither.
"""

import io

import numpy as np

from opensim_synth.signals.series import Array

_LEAST_CHARACTERS = 500_000  # so that small files do not wait for pandas to be imported
_WIDEST_CELL = 15


def read_short_numbers(text: str, separator: str, columns: list[int]) -> Array | None:
    """Return the columns of a long block in which every cell is a short number, and None for any other."""
    if len(text) < _LEAST_CHARACTERS or not columns:
        return None
    raw = f"\n{text}\n".encode()
    if raw.translate(None, f"0123456789+-.eE\n{separator}".encode()):
        return None
    codes = np.frombuffer(raw, np.uint8)
    widths = np.diff(np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))) - 1
    if widths.max() > _WIDEST_CELL:
        return None
    import pandas as pd

    try:
        table = pd.read_csv(
            io.BytesIO(raw[1:]),
            sep=separator,
            header=None,
            usecols=sorted(set(columns)),
            index_col=False,
            dtype=float,
            na_filter=False,
            skip_blank_lines=False,
        )
    except ValueError:
        return None
    return table[columns].to_numpy()
