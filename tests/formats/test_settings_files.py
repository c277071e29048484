"""YAML, XML and the table of subjects."""

from pathlib import Path
from typing import Literal

import pytest
from format_samples import write

from opensim_synth.errors import InputError
from opensim_synth.formats.settings.subjects import SubjectInfo, read_subjects
from opensim_synth.formats.settings.xml_files import (
    check_attributes,
    check_tags,
    flag_of,
    numbers_of,
    read_xml,
)
from opensim_synth.formats.settings.yaml_files import read_settings
from opensim_synth.settings import Settings, Switch


class Part(Settings):
    kind: Literal["lstm", "cnn"] = "lstm"
    cutoff_hz: float | None = 6.0
    causal: bool = False


class Whole(Settings):
    data: Path
    test: tuple[str, ...] = ()
    seed: int = 0
    parts: dict[str, Part] | None = None
    main: Part = Part()
    extra: Switch[Part] = None


def yaml(folder, content):
    return read_settings(write(folder / "study.yaml", content), Whole)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_values_mean_what_their_fields_need(tmp_path, encoding):
    text = (
        "Data : C:\\données\r\ntest: [007, no, 1.10, 2024-01-01]\r\nseed: 010\r\nmain:\r\nparts:\r\n"
        "  A: &a {KIND: CNN, cutoff_hz: none, causal: Yes}\r\n  B:\r\n    <<: *a\r\n    cutoff_hz: 7,5\r\n"
    )
    assert yaml(tmp_path, text.encode(encoding)) == Whole(
        data=Path("C:\\données"),
        test=("007", "no", "1.10", "2024-01-01"),
        seed=10,
        parts={
            "A": Part(kind="cnn", cutoff_hz=None, causal=True),
            "B": Part(kind="cnn", cutoff_hz=7.5, causal=True),
        },
    )


def test_one_name_is_a_list_of_one(tmp_path):
    assert yaml(tmp_path, "data: x\ntest: 01").test == ("01",)


def test_a_group_of_settings_is_switched_on_and_off(tmp_path):
    assert [yaml(tmp_path, f"data: x\nextra: {word}").extra for word in ("True", "no")] == [Part(), None]


def test_all_yaml_problems_come_at_once(tmp_path):
    with pytest.raises(InputError) as caught:
        yaml(tmp_path, "sead: 1\nmain:\n  kind: lsmt\n  cutof_hz: 3\nparts:\n  a:\n    cutoff_hz: 1,000\n")
    assert len(str(caught.value).splitlines()) == 5
    for part in (
        "line 1: unknown key 'sead'. Did you mean 'seed'?",
        "line 3: main.kind: 'lsmt' is not a choice. Did you mean 'lstm'?",
        "line 4: unknown key 'cutof_hz'. Did you mean 'cutoff_hz'?",
        "line 7: parts.a.cutoff_hz:",
        "'data' is missing",
    ):
        assert part in str(caught.value)


DOUBLING = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("data: a\nDATA: b", "line 2: 'data' is also on line 1"),
        ("data: !!python/name:os.getcwd", "line 1: YAML tags"),
        ("data: " + "[" * 5000, "nesting"),
        ("data: &a [*a]", "nesting"),
        (DOUBLING, "100,000 values"),
        ('data: "C:\\Users"', "Windows paths"),
        ("main:\n\tkind: cnn", "not tabs"),
        ("data:x", "space after the colon"),
        ("#" * 2_000_000, "limit"),
    ],
    ids=range(9),
)
def test_yaml_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        yaml(tmp_path, text)


@pytest.mark.parametrize(
    ("declared", "encoding"), [("UTF-8", "utf-16"), ("UTF-8", "cp1252"), ("cp1250", "cp1250")]
)
def test_xml_as_people_save_it(tmp_path, declared, encoding):
    text = (
        f'\n<?xml version="1.0" encoding="{declared}"?>\n<!-- a -- b -->\n<IMU Name=" é ">\n'
        "<Position> 0,1 -2,5 Inf </Position><A::B>TRUE</A::B></IMU>"
    )
    root = read_xml(write(tmp_path / "a.xml", text.encode(encoding)))
    check_tags(root, ["position", "A::B"])
    check_attributes(root, ["name"])
    assert root.get("name") == "é"
    assert numbers_of(root.find("position"), 3).tolist() == [0.1, -2.5, float("inf")]
    assert flag_of(root[1])
    with pytest.raises(InputError, match=r"a\.xml, line 5: <position> holds .* needs 2 numbers"):
        numbers_of(root[0], 2)


def test_unknown_and_repeated_tags(tmp_path):
    root = read_xml(write(tmp_path / "a.xml", "<a>\n<postion/>\n<body/>\n<body/><m/><m/></a>"))
    with pytest.raises(
        InputError,
        match=r"line 2: unknown tag <postion>.*'position'\?\n.*line 4: <body> is given twice[^\n]*$",
    ):
        check_tags(root, ["position", "body"], repeatable=["m"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "cc"><!ENTITY d "&b;&b;">]><a>&d;</a>', "entities"),
        ('<!DOCTYPE a SYSTEM "other.dtd"><a/>', "entities"),
        ("<a>" * 10_000, "nesting"),
        ("<a>\n<b></B></a>", "line 2.*mismatched tag"),
    ],
    ids=range(4),
)
def test_xml_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_xml(write(tmp_path / "a.xml", text))


def test_subjects_in_other_units_with_blanks(tmp_path):
    text = 'Height [cm];Name;ID;Sex;Weight (lb)\n172,5;"Zoé\nM.";007;f;100\n;Bo;P2;m;70 kg\n'
    assert read_subjects(write(tmp_path / "s.csv", text)) == {
        "007": SubjectInfo(45.359237, 1.725),
        "P2": SubjectInfo(70, None),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "subject,mass_kg,height_m\nA,70,175\nB,7000,1.7\na,70,1.7",
            r"line 2.*height in m.*\n.*line 3.*\n.*twice",
        ),
        ("subject,mas_kg,height_m\nA,70,1.7", "Did you mean 'mass_kg'"),
        ("subject,mass_kg,height_m\nA,70,5,1,7", "decimal commas"),
        ("subject,height\nA,69", "put its unit in the header"),
        ("A,70,1.7", "no header"),
    ],
)
def test_subject_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_subjects(write(tmp_path / "s.csv", text))
