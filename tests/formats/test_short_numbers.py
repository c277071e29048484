"""The quick way through long tables, against Python's own `float`."""

import numpy as np
import pytest

from opensim_synth.formats.common.short_numbers import read_short_numbers


def cells(form="{:.6f}"):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(30_000, 5)) * 10.0 ** rng.integers(-4, 5, (30_000, 5))
    return [[form.format(value) for value in row] for row in values.tolist()]


@pytest.mark.parametrize("form", ["{:.6f}", "{:+.7E}", "{:.8g}"])
@pytest.mark.parametrize(("separator", "end"), [(",", ""), ("\t", "\t"), (";", ";;")])
def test_short_numbers_keep_every_digit_in_the_columns_asked_for(form, separator, end):
    rows = cells(form)
    text = "\n".join(separator.join(row) + end * (index % 2) for index, row in enumerate(rows))
    expected = [[float(row[column]) for column in (4, 0, 2)] for row in rows]
    np.testing.assert_array_equal(read_short_numbers(text, separator, [4, 0, 2]), expected)


@pytest.mark.parametrize(
    "cell", ["", "-", ".", "e", "1e", "1e+", "1-2", "1.2.3", "--1", "True", "NA", "0.000000000000000000123"]
)
def test_anything_else_is_left_to_the_careful_reader(cell):
    rows = cells()
    rows[20_000][2] = cell
    assert read_short_numbers("\n".join(map(",".join, rows)), ",", [0, 2]) is None
