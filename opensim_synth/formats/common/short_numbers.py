"""A quick way through long tables of short numbers, which most exports are.

pandas parses three times as fast as NumPy, but loses digits of long numbers and takes words for numbers. So
it only sees blocks that hold neither. Compiled code is faster again, where a file repays starting Numba.
"""

import io

import numpy as np

from opensim_synth.signals.jit import entry, plain, worth_compiling
from opensim_synth.signals.series import Array

_LEAST_CHARACTERS = 500_000  # so that small files do not wait for pandas to be imported
_WIDEST_CELL = 15
_SECONDS_PER_BYTE = 2e-8
_POWERS = np.array([float(10**power) for power in range(23)])  # all that a float holds exactly
_NEWLINE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE, _UPPER_E, _LOWER_E = b"\n+,-.09Ee"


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


def is_long(size: int) -> bool:
    """Tell whether a file of so many bytes is better read by `read_compiled`."""
    return size >= 10 * _LEAST_CHARACTERS and worth_compiling(size * _SECONDS_PER_BYTE)


def read_compiled(text: str, separator: str, rows: int, width: int) -> Array | None:
    """Return (rows, width) if every cell is empty or a number that needs one rounding only, else None."""
    values, codes = np.empty((rows, width)), plain(np.frombuffer(f"{text}\n".encode(), np.uint8), np.uint8)
    return values if _parse(codes, ord(separator), _POWERS, values) else None


@entry
def _parse(codes: Array, separator: int, powers: Array, values: Array) -> bool:
    """Fill `values` from text that ends in a newline, and has as many lines as they have rows."""
    at = 0
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            first, negative = at, codes[at] == _MINUS
            at += negative or codes[at] == _PLUS
            whole, digits, point = 0, 0, -1
            while whole < 2**53:
                code = int(codes[at])
                if _ZERO <= code <= _NINE:
                    whole, digits = 10 * whole + code - _ZERO, digits + 1
                elif point < 0 and code != separator and code in (_POINT, _COMMA):
                    point = digits
                else:
                    break
                at += 1
            power = 0 if point < 0 else point - digits
            if digits and (codes[at] == _LOWER_E or codes[at] == _UPPER_E):
                sign = -1 if codes[at + 1] == _MINUS else 1
                at += 1 + (sign < 0 or codes[at + 1] == _PLUS)
                exponent, start = 0, at
                while _ZERO <= codes[at] <= _NINE and exponent < 1000:
                    exponent, at = 10 * exponent + int(codes[at]) - _ZERO, at + 1
                power = power + sign * exponent if at > start else len(powers)
            ending = separator if column < values.shape[1] - 1 else _NEWLINE
            if (
                codes[at] != ending
                or whole >= 2**53
                or abs(power) >= len(powers)
                or (at > first and not digits)
            ):
                return False
            size = whole / powers[-power] if power < 0 else whole * powers[power]
            values[row, column] = np.nan if at == first else -size if negative else size
            at += 1
    return True
