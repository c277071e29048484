"""The setup of predict as a file: reading, writing and overruling, with no estimate made."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from opensim_synth import InputError, setup_file
from opensim_synth.cli import _parser
from opensim_synth.running.assembly import assemble
from opensim_synth.running.record import record_of
from opensim_synth.running.setup import EXTRAS, PredictSetup
from opensim_synth.running.setup_file import setup_text

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(body, name="lab/p.xml", encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"<PredictSetup>\n{body}\n</PredictSetup>", encoding=encoding)
    return name


def test_the_shipped_setup_holds_every_option_at_its_default_and_every_flag():
    tags = [element.tag for element in ElementTree.parse(setup_file("predict.xml")).getroot()]
    assert sorted(tags) == sorted(PredictSetup.model_fields)
    assert assemble([setup_file("predict.xml")], {}).model_dump() == PredictSetup().model_dump()
    assert vars(_parser().parse_args(["predict"])).keys() - set(tags) == {"call", "quiet", "verbose", "setup"}


def test_every_option_and_any_text_comes_back_from_a_written_setup():
    odd = "R&D <!-- 'é' 步\xa0-- ]]>" if os.name != "nt" else "R&D -- 'é' 步\xa0]]"
    paths = {"imu": [f"{odd}.csv", " b.csv"], "pose": ["p.csv"], "mounting_from": ["w.csv"]}
    paths |= {"estimator": ["est"], "mappings": ["m.xml"], "model": [f"{odd}.osim"], "out": ["r/a.mot"]}
    paths |= {name: [f"r/{name}.x"] for name in EXTRAS}
    others = {name: True for name, field in PredictSetup.model_fields.items() if field.annotation is bool}
    others |= {
        "rate_hz": 148.148,
        "time_unit": "ms",
        "acc_unit": "m/s^2",
        "gyro_unit": "deg/s",
        "format": "sto",
        "plot_outputs": "knee,forces",
        "jobs": 3,
    }
    others |= {
        "columns": {"pelvis_acc_*": f'{odd}"*'},
        "sensors": {f'"{odd}': "pelvis"},
        "orientation_up": "-y",
    }
    others |= {
        "time_range_s": (1734567890.125, float("inf")),
        "pose_range_s": (-1.0, 1e-05),
        "unknown": "nan",
    }
    others |= {"height_m": 1.8, "mass_kg": 70.5, "interval": 0.9, "mounting": {"thigh_r": "z,-x"}}
    others |= {"pose_angles_deg": {"ankle_flexion_r": -20.25}}
    assert {*paths, *others} == PredictSetup.model_fields.keys()
    many = ("imu", "pose", "mounting_from")
    setup = PredictSetup(
        **{name: each if name in many else each[0] for name, each in paths.items()}, **others
    )
    Path("r").mkdir()
    Path("r/s.xml").write_text(setup_text(setup, Path("r")), encoding="utf-8")
    assert ElementTree.parse("r/s.xml").findtext("model") == f"../{odd}.osim"
    back = assemble(["r/s.xml"], {})
    assert {name: getattr(back, name) for name in others} == others
    for name, expected in paths.items():
        assert list(map(os.path.normpath, back.paths(name))) == list(map(os.path.normpath, expected))


def test_a_setup_as_typed_on_windows_reads_like_a_clean_one():
    body = '<IMU> "data\\walk.csv" </IMU><Height_M>1,75</Height_M><out>res\\</out><Unknown>NaN</Unknown>'
    setup = assemble([written(body + "<strides>s.csv</strides>", encoding="utf-16")], {})
    assert (Path(*setup.imu), setup.height_m, setup.unknown) == (Path("lab/data/walk.csv"), 1.75, "nan")
    assert setup.to_folder and setup.strides == "s.csv"


def test_options_overrule_the_file_and_start_from_the_working_folder():
    path = written(
        "<pose>s.csv</pose><pose_at_start>true</pose_at_start><mass_kg>70</mass_kg><out>a.mot</out>"
        "<strides>s.csv</strides><plot>p.png</plot><trust_sensors>true</trust_sensors>"
    )
    setup = assemble([path], {"pose": (0, 2), "plot": "q.png", "trust_sensors": False, "mass_kg": None})
    assert (setup.pose, setup.pose_at_start, setup.pose_range_s) == ((), False, (0, 2))
    assert (Path(setup.strides), setup.plot) == (Path("lab/s.csv"), "q.png")
    assert (setup.trust_sensors, setup.mass_kg) == (False, 70)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("<heigth_m>1.7</heigth_m>", "line 2: unknown tag <heigth_m>.*'height_m'"),
        ("<height_m>175</height_m>", "line 2: <height_m>: is 175, but must be in metres"),
        ("<mass_kg>70</mass_kg><mass_kg>80</mass_kg>", "given twice"),
        ('<mass_kg unit="lb">170</mass_kg>', "unknown attribute 'unit'"),
        ("<time_range_s>5 2</time_range_s>", "must end after it starts"),
        ("<pose_angles_deg>knee_flexion_r=12</pose_angles_deg>", "holds plain text"),
        ('<pose_angles_deg><angle name="a">1</angle><angle name="A">2</angle></pose_angles_deg>', "twice"),
        ("<imu>a.csv<file>b.csv</file></imu>", "mixes text and tags"),
        ("<mass_kg></mass_kg>70", "'70' stands between the tags"),
        ("<acc_unit>furlongs</acc_unit>", "line 2: <acc_unit>.*'g'"),
    ],
)
def test_a_faulty_setup_is_refused_with_its_place(body, said):
    with pytest.raises(InputError, match=said):
        assemble([written(body)], {})


def test_a_run_replaces_an_earlier_run_s_setup_but_not_a_person_s_or_its_own_input():
    first, second = (PredictSetup(imu="w.csv", out="a.mot", mass_kg=kg) for kg in (70, 80))
    path, text = record_of(first, [])
    path.write_bytes(text.encode())
    assert record_of(second, [])[0] == record_of(first, [path])[0] == Path("a_predict.xml")
    assert record_of(second, [path])[0] == Path("a_predict_2.xml")
    path.write_bytes(text.encode() + b"<!-- Anna's visit -->")
    assert record_of(second, [])[0] == Path("a_predict_2.xml")


@pytest.mark.parametrize("pose", ["static.csv", "./static.csv", "standing.csv"])
def test_a_pose_that_each_visit_has_stays_a_name_and_any_other_a_path(pose):
    for name in ("data/P1/static.csv", "static.csv", "standing.csv"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()
    for out in ("./", "data/"):
        path, text = record_of(assemble([], {"imu": "data", "out": out, "pose": pose}), [])
        path.write_text(text, encoding="utf-8")
        back = assemble([path], {})
        assert back.pose_by_visit == (pose == "static.csv") and Path(*back.pose).samefile(pose)


def test_installing_beside_opensim_asks_pip_for_all_but_opensim():
    command = [sys.executable, ROOT / "install_beside_opensim.py", "tuning", "--dry-run"]
    asked = {re.split("[>=]", need)[0] for need in subprocess.check_output(command, text=True).split()}
    lowest = {
        need.partition("=")[0] for need in runpy.run_path(str(ROOT / ".ci/lowest.py"))["lowest_releases"]()
    }
    assert asked ^ lowest == {"opensim", "optuna"} and "opensim" not in asked
