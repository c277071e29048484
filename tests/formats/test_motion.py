"""Motions and forces in MOT and STO files."""

from dataclasses import replace

import numpy as np
import pytest
from format_samples import standing_forces, stepping, table, write

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.forces import read_forces, write_forces
from opensim_synth.formats.mocap.motion import read_motion

MOTION = stepping()
DEGREES = np.where(MOTION.rotational, np.degrees(MOTION.values), MOTION.values)


def mot(folder, header, values, names=MOTION.names):
    text = table(["time", *names], MOTION.time, values, separator="\t")
    return write(folder / "a.mot", f"walk\n{header}\nendheader\n{text}")


@pytest.mark.parametrize(
    ("header", "values"), [("inDegrees=yes", DEGREES), ("INDEGREES = No", MOTION.values), ("", DEGREES)]
)
def test_degrees_and_radians(tmp_path, header, values):
    np.testing.assert_allclose(read_motion(mot(tmp_path, header, values)).values, MOTION.values)


@pytest.mark.parametrize(
    ("header", "values", "truth"),
    [("", MOTION.values, False), ("inDegrees=yes", MOTION.values, False), ("inDegrees=no", DEGREES, True)],
)
def test_a_unit_that_the_values_do_not_bear_out_needs_the_option(tmp_path, header, values, truth):
    path = mot(tmp_path, header, values)
    with pytest.raises(InputError, match=r"inDegrees.*--in-degrees"):
        read_motion(path)
    np.testing.assert_allclose(read_motion(path, in_degrees=truth).values, MOTION.values)


def test_the_model_says_what_turns_and_how_it_is_spelt(tmp_path):
    names = ["/jointset/j/SLIDE/value", "/jointset/j/hip/value", "/jointset/j/hip/speed"]
    motion = read_motion(
        mot(tmp_path, "inDegrees=yes", DEGREES, names), rotational={"slide": False, "hip": True}
    )
    assert motion.names == ("slide", "hip")
    np.testing.assert_allclose(motion.values, MOTION.values[:, :2])


def test_a_repeated_column_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 4: the column 'a' appears 2 times"):
        read_motion(mot(tmp_path, "inDegrees=yes", DEGREES, ["a", "b", "a"]))


def test_old_force_files_repeat_their_column_names(tmp_path):
    names = [f"ground_force_{part}{axis}" for part in "vp" for axis in "xyz"] * 2
    forces = read_forces(
        mot(tmp_path, "", np.tile([0, 400, 0, 1, 0, 0, 0, 5, 0, np.nan, 0, 2], (60, 1)), names)
    )
    assert forces.force[0].tolist() == [[0, 400, 0], [0, 5, 0]]
    assert forces.point[0].tolist() == [[1, 0, 0], [0, 0, 2]]
    with pytest.raises(InputError, match="lacks the columns for pz"):
        read_forces(mot(tmp_path, "", np.ones((60, 5)), names[:5]))


def test_forces_in_other_units_or_axes_are_refused(tmp_path):
    forces = standing_forces()
    faults = {
        "newtons and metres": {"point": forces.point * 1000},
        "up along y": {"force": forces.force[..., [0, 2, 1]]},
    }
    for message, change in faults.items():
        write_forces(tmp_path / "a.mot", replace(forces, **change))
        with pytest.raises(InputError, match=message):
            read_forces(tmp_path / "a.mot")


def test_nan_never_reaches_opensim_and_another_xml_is_never_lost(tmp_path, caplog):
    forces = standing_forces()
    forces.point[3, 0, 0] = np.nan
    write_forces(tmp_path / "a.mot", forces)
    assert "NaN" not in (tmp_path / "a.mot").read_text()
    assert "between 0.030 and 0.030 s" in caplog.text
    write(tmp_path / "b.xml", "<Setup/>")
    with pytest.raises(InputError, match="would be lost"):
        write_forces(tmp_path / "b.mot", forces)
