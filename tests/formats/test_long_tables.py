"""Tables that are kept in scratch files or parsed by compiled code, against the plain way."""

import numpy as np
import pytest
import vendor_samples as samples
from format_samples import write
from generated_walk import Walk

from opensim_synth import ImuOptions, InputError, read_imu, write_imu
from opensim_synth.formats.common import scratch, sheet
from opensim_synth.formats.common.short_numbers import read_compiled
from opensim_synth.formats.imu.recording import open_imu


@pytest.fixture
def as_if_long(monkeypatch):
    def start():
        monkeypatch.setattr(scratch, "MOST_IN_MEMORY", 100)
        monkeypatch.setattr(scratch, "BLOCK_ROWS", 37)
        monkeypatch.setattr(sheet, "is_long", lambda _: True)

    return start


def in_pieces(paths, options=ImuOptions(), size=150):  # noqa: B008
    found = open_imu(paths, options)
    parts = [found.signals(slice(first, first + size)) for first in range(0, len(found.time), size)]
    return np.concatenate([part.time for part in parts]), np.concatenate([part.channels for part in parts])


def test_files_with_clocks_of_their_own_and_repeated_rows_are_read_alike_in_pieces(tmp_path, as_if_long):
    for name, start_s, step_s in (("thigh_r", 0, 0.01), ("shank_r", 0.503, 0.0125)):
        write_imu(path := tmp_path / f"{name}.csv", Walk().imu(np.arange(start_s, 12, step_s)).select([name]))
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(lines[:39] + lines[38:500] + lines[540:]))
    expected = read_imu(tmp_path)
    as_if_long()
    time, channels = in_pieces(tmp_path)
    np.testing.assert_array_equal(time, expected.time)
    np.testing.assert_allclose(channels, expected.channels, atol=1e-9)


@pytest.mark.parametrize(
    "files",
    [
        samples.sensor_logger("ios"),
        samples.shimmer(),
        samples.delsys_decimal_comma(),
        samples.increments(dot=True),
        samples.witmotion(),
    ],
)
def test_a_vendor_s_export_is_read_alike_from_scratch_files(tmp_path, as_if_long, files):
    for name, text in files.items():
        write(tmp_path / name, text)
    expected = read_imu(tmp_path)
    as_if_long()
    np.testing.assert_allclose(in_pieces(tmp_path)[1], expected.channels, atol=1e-9)


def test_a_fault_far_into_a_long_table_is_named_by_its_line(tmp_path, as_if_long):
    write_imu(path := tmp_path / "walk.csv", Walk().imu(np.arange(0, 6, 0.01)))
    lines = path.read_text().splitlines(keepends=True)
    as_if_long()
    for damaged, cause in ((lines[3], "must increase"), (lines[500].replace(",", ",x", 1), "not a usable")):
        path.write_text("".join([*lines[:500], damaged, *lines[501:]]))
        with pytest.raises(InputError, match=f"line 501: .*{cause}"):
            open_imu(path)


@pytest.mark.parametrize("form", ["{:.6f}", "{:+.7E}", "{:.10g}", "{:.15g}", "{:.0f}."])
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), ("\t", "."), (";", ",")])
def test_compiled_code_keeps_every_digit(form, separator, mark):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 5)) * 10.0 ** rng.integers(-4, 5, (2000, 5))
    rows = [[form.format(value) for value in row] for row in values.tolist()]
    rows[7][0] = rows[8][2] = rows[-1][-1] = ""
    text = "\n".join(map(separator.join, rows)).replace(".", mark)
    expected = [[float(cell or "nan") for cell in row] for row in rows]
    np.testing.assert_array_equal(read_compiled(text, separator, 2000, 5), expected)


@pytest.mark.parametrize(
    "cell",
    [
        "-",
        ".",
        "e",
        "e5",
        "1e",
        "1e+",
        "1-2",
        "1.2.3",
        "--1",
        "NA",
        " 1",
        "1,2",
        "1e23",
        "1e-99999",
        "9" * 30,
        "é",
    ],
)
def test_compiled_code_leaves_anything_else_to_the_careful_reader(cell):
    assert read_compiled(f"1,{cell}\n3,4", ",", 2, 2) is read_compiled(f"1,2\n3,{cell}", ",", 2, 2) is None
    assert read_compiled("1,2\n3", ",", 2, 2) is None
