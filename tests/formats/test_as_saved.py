"""Files as people and spreadsheets save them give the clean file's result; damaged ones give our error."""

import re

import numpy as np
import pytest
from format_samples import (
    c3d_bytes,
    nexus_text,
    standing_forces,
    stepping,
    swinging,
    walker,
    write,
    xsens_text,
    z_up_mm,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.imu.opensense import write_opensense
from opensim_synth.formats.imu.recording import read_imu, write_imu
from opensim_synth.formats.mocap.capture import read_capture, read_markers
from opensim_synth.formats.mocap.forces import read_forces, write_forces
from opensim_synth.formats.mocap.motion import read_motion, write_motion
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.formats.settings.subjects import read_subjects
from opensim_synth.formats.settings.xml_files import read_xml
from opensim_synth.formats.settings.yaml_files import read_settings

TABLES = {
    "walk.trc": lambda path: read_markers(path).positions,
    "nexus.csv": lambda path: read_markers(path).positions,
    "ik.mot": lambda path: read_motion(path).values,
    "grf.mot": lambda path: read_forces(path).point,
    "imu.csv": lambda path: read_imu(path).channels,
    "xsens.txt": lambda path: read_imu(path).channels,
    "subjects.csv": lambda path: [(info.mass_kg, info.height_m) for info in read_subjects(path).values()],
}
READERS = {
    **TABLES,
    "walk.c3d": read_capture,
    "grf.xml": read_xml,
    "options.yaml": lambda path: read_settings(path, ImuOptions),
    "walk_accelerations.sto": lambda path: read_imu(path, ImuOptions(allow_missing=True)),
    "apdm.csv": read_imu,
    "delsys.csv": read_imu,
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    markers, imu = walker(8), swinging(8)
    write_trc(folder / "walk.trc", markers)
    write_motion(folder / "ik.mot", stepping(8))
    write_forces(folder / "grf.mot", standing_forces(8))
    write_imu(folder / "imu.csv", imu)
    write_opensense(folder / "walk.sto", imu)
    write(folder / "nexus.csv", nexus_text(markers))
    write(folder / "xsens.txt", xsens_text(imu, np.arange(8)))
    write(folder / "subjects.csv", "subject,mass_kg,height_m\nZoé,61.5,1.68\n007,80,1.8\n")
    write(
        folder / "options.yaml",
        "rate_hz: 100\nacc_unit: g\nsensors: &a\n  A: pelvis\ncolumns: {<<: *a, t: 'u'}\n",
    )
    apdm = "Format=7,1,,Back\nTime,Accelerometer,,,Gyroscope,,\n,X,Y,Z,X,Y,Z\n"
    write(folder / "apdm.csv", apdm + "".join(f"{8000 * row},0,9.8,0,0,1,0\n" for row in range(5)))
    delsys = ",".join(
        f'X[s],"S 1: {k}.{a} 1 [{u}]"' for k, u in (("ACC", "g"), ("GYRO", "°/s")) for a in "XYZ"
    )
    write(folder / "delsys.csv", "\n".join([delsys, *(",".join([f"0.0{row},0.6"] * 6) for row in range(5))]))
    plate = {
        "FORCE_PLATFORM:USED": 1,
        "FORCE_PLATFORM:TYPE": np.array([2]),
        "FORCE_PLATFORM:CORNERS": np.array([[[9.0, 9, 0], [9, 0, 0], [0, 0, 0], [0, 9, 0]]]),
        "FORCE_PLATFORM:ORIGIN": np.zeros((1, 3)),
        "FORCE_PLATFORM:CHANNEL": np.arange(1, 7)[None],
    }
    write(
        folder / "walk.c3d",
        c3d_bytes(markers.names, z_up_mm(markers), analog=np.full((8, 6), -300.0), parameters=plate),
    )
    return folder


def recell(text, change=str, separator=None, pad=False):
    old = "\t" if "\t" in text else ","
    rows = [line.split(old) for line in text.splitlines()]
    width = max(map(len, rows)) + 2 if pad else 0
    return "".join(
        (separator or old).join(map(change, row + [""] * (width - len(row)))) + "\n" for row in rows
    )


def decimal_comma(cell):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", cell)


WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace("^2", "²").encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "semicolons": lambda text: recell(text, decimal_comma, ";"),
    "tabs and decimal commas": lambda text: recell(text, decimal_comma, "\t"),
    "quoted decimal commas": lambda text: recell(text, lambda cell: f'"{decimal_comma(cell)}"', ","),
    "spreadsheet": lambda text: recell(text, separator=",", pad=True) + ",,,\n",
    "upper case": str.upper,
    "lower case": str.lower,
    "stray spaces": lambda text: recell(text, lambda cell: f" {cell}\xa0"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "title": lambda text: "Gait study, session 2\n\n" + text,
    "empty first column": lambda text: recell(text, separator=";").replace("\n", "\n;").join([";", ""]),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_way_of_saving_gives_the_same_result(clean, tmp_path, name):
    expected = TABLES[name](clean / name)
    for way, save in WAYS.items():
        path = write(tmp_path / f"données {way}" / name, save((clean / name).read_text(encoding="utf-8")))
        np.testing.assert_allclose(TABLES[name](path), expected, err_msg=way)


@pytest.mark.parametrize(
    "name",
    [
        "apdm/apdm_format7.csv",
        "apdm/imuData01.csv",
        "delsys/truncated_trigno_sample.csv",
        "xsens/MT46_01-000_00B42D4D.txt",
        "xsens-dot/Pelvis_20210820_202113_836.csv",
    ],
)
def test_vendor_files_saved_again(data, tmp_path, name):
    text = "\n".join((data / "formats/imu" / name).read_text(encoding="utf-8").splitlines()[:50]) + "\n"
    options = ImuOptions(from_orientation=True)
    expected = read_imu(write(tmp_path / name, text), options)
    for way, save in WAYS.items():
        read = read_imu(write(tmp_path / way / name, save(text.replace('"', ""))), options)
        assert [sensor.lower() for sensor in read.names] == [sensor.lower() for sensor in expected.names], way
        np.testing.assert_allclose(read.time, expected.time, err_msg=way)
        np.testing.assert_allclose(read.channels, expected.channels, err_msg=way)


@pytest.mark.parametrize(
    "name", ["walk.trc", "ik.mot", "grf.mot", "imu.csv", "xsens.txt", "nexus.csv", "grf.xml"]
)
def test_a_file_cut_in_a_row_is_refused(clean, tmp_path, name):
    text = (clean / name).read_text(encoding="utf-8").removesuffix("\nModel Outputs\n100\n")
    with pytest.raises(InputError, match=r"cut short|is whole"):
        READERS[name](write(tmp_path / name, text[:-30]))


@pytest.mark.parametrize("name", READERS)
def test_files_that_are_not_what_they_claim(tmp_path, name):
    for content in (b"", b"PK\x03\x04" * 200, bytes(range(256)) * 4, b"1" * 3 * limits.MIB):
        with pytest.raises(InputError, match=re.escape(name)):
            READERS[name](write(tmp_path / name, content))
    with pytest.raises(InputError, match="no such file"):
        READERS[name](tmp_path / "absent" / name)


def test_size_limits(clean, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 10,000 columns"):
        read_imu(write(tmp_path / "wide.csv", "a," * 20_000 + "\n"))
    names = "\t\t\t".join(f"m{index}" for index in range(3000))
    with pytest.raises(InputError, match="far shorter than the header"):
        read_markers(write(tmp_path / "sparse.trc", f"Frame#\tTime\t{names}\n" + "1\t1\n" * 50_000))
    monkeypatch.setattr(limits, "MAX_VALUES", 50)
    with pytest.raises(InputError, match="limit of 50 numbers"):
        read_imu(clean / "imu.csv")
    monkeypatch.setattr(limits, "MAX_RECORDING_BYTES", 100)
    with pytest.raises(InputError, match="limit for such a file"):
        read_capture(clean / "walk.c3d")


PIECES = [
    b"",
    b"\n",
    b"\t",
    b",",
    b";",
    b" ",
    b'"',
    b"-",
    b"0",
    b"9e99",
    b"1e-300",
    b"inf",
    b"nan",
    b"\0",
    b"\xff",
    b"\x7f",
    b":",
    b"*a",
    b"[",
    b"<",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 1600), st.sampled_from([0, 1, 1, 2, 7, 60, 10_000]), st.sampled_from(PIECES)),
    min_size=1,
    max_size=4,
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", READERS)
@settings(max_examples=80)
@given(edits=EDITS)
def test_mutated_files_give_a_result_or_our_error(clean, name, edits):
    content = (clean / name).read_bytes()
    for at, length, piece in edits:
        at %= len(content) + 1
        content = content[:at] + piece + content[at + (len(piece) if name.endswith(".c3d") else length) :]
    path = write(clean / "mutated" / name, content)
    try:
        assert READERS[name](path) is not None
    except InputError as error:
        assert name in str(error)
