import re
from xml.etree import ElementTree

import pytest
from calibration_walker import PLUG_IN_GAIT, edited

from opensim_synth.errors import InputError
from opensim_synth.osim.marker_sets import MARKER_SETS, recognise_marker_set
from opensim_synth.osim.runtime import opensim, scratch_folder
from opensim_synth.osim.setups import copy_setup, read_calibration, read_setup, setup_dependencies
from opensim_synth.resources import model_file


def content(path):
    return [(e.tag, e.attrib, (e.text or "").strip()) for e in read_setup(path, "ScaleTool").iter()]


@pytest.mark.parametrize("marker_set", MARKER_SETS.values(), ids=MARKER_SETS)
def test_shipped_setups_open_in_opensim_and_suit_their_marker_set(marker_set):
    with scratch_folder():
        assert (
            opensim.ScaleTool(str(marker_set.scale_setup)).getModelScaler().getMeasurementSet().getSize() >= 7
        )
        assert opensim.InverseKinematicsTool(str(marker_set.ik_setup), False).getIKTaskSet().getSize() > 20
        assert opensim.InverseDynamicsTool(str(marker_set.id_setup), False).getLowpassCutoffFrequency() == 6
    names = [marker.get("name") for marker in ElementTree.parse(marker_set.marker_file).iter("Marker")]
    assert recognise_marker_set(name.lower() for name in names) is marker_set
    assert setup_dependencies(marker_set.scale_setup) == [model_file(), marker_set.marker_file]


def test_an_unknown_marker_set_says_what_is_missing():
    assert recognise_marker_set(set(PLUG_IN_GAIT.required) - {"LTHI"}) is PLUG_IN_GAIT
    with pytest.raises(InputError, match="plug_in_gait, also needs LHEE"):
        recognise_marker_set(set(PLUG_IN_GAIT.required) - {"LHEE"})


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("one person", "Zoë").encode("cp1252"),
        lambda text: text.replace("0.014", " 0,014 ").replace("../models/", "..\\models\\").encode(),
        lambda text: re.sub(r"</?\w+|true|X Y Z|measurements", lambda m: m[0].swapcase(), text).encode(),
    ],
    ids=["bom", "utf16", "cp1252", "comma and backslash", "case"],
)
def test_a_setup_as_people_save_it_reads_like_the_clean_one(tmp_path, save):
    path = tmp_path / "réglage 1.xml"
    path.write_bytes(save(PLUG_IN_GAIT.scale_setup.read_text(encoding="utf-8")))
    assert content(path) == content(PLUG_IN_GAIT.scale_setup)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass>", "mas>", r"line \d+: unknown tag <mas>.*'mass'"),
        ("Measurement ", "Measurement nam='a' ", "unknown attribute 'nam'.*'name'"),
        ("knee_axis>", "knee_axes>", "Did you mean 'knee_axis'"),
        (">near_functional<", ">combine<", "knee_axis.*'combined'"),
        ("RASI LASI", "RASI", "<asis> needs two"),
        ("measurements manualScale", "measurement", "Did you mean 'measurements'"),
        (">1 1 1<", ">1 1<", "3 numbers"),
        (">1 1 1<", ">1 0 1<", "positive"),
        (">true</foot", ">perhaps</foot", "true or false"),
        ("ScaleTool", "AnalyzeTool", "one <ScaleTool> is needed"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_calibration(read_setup(edited(PLUG_IN_GAIT.scale_setup, tmp_path, (old, new)), "ScaleTool"))


def test_tasks_kept_in_another_file_are_read_and_listed(tmp_path):
    tasks = tmp_path / "tasks.xml"
    tasks.write_text("<IKTaskSet><objects><IKMarkerTask name='A'/></objects></IKTaskSet>")
    setup = tmp_path / "ik.xml"
    setup.write_text("<InverseKinematicsTool><IKTaskSet file='tasks.xml'/></InverseKinematicsTool>")
    assert read_setup(setup, "InverseKinematicsTool").find(".//IKMarkerTask").get("name") == "A"
    assert setup_dependencies(setup) == [tasks.resolve()]
    tasks.write_text("<IKTaskSet file='tasks.xml'/>")
    with pytest.raises(InputError, match="file"):
        read_setup(setup, "InverseKinematicsTool")


def test_a_copy_stands_alone_and_is_never_overwritten(tmp_path):
    copy = copy_setup(PLUG_IN_GAIT.scale_setup, tmp_path)
    assert [path.parent for path in setup_dependencies(copy)] == [tmp_path.resolve()] * 2
    assert "<!--" in copy.read_text(encoding="utf-8")
    copy.write_text("mine")
    assert copy_setup(PLUG_IN_GAIT.scale_setup, tmp_path).read_text() == "mine"
