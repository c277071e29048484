"""Estimates from orientations alone, against the exact angles of a generated person."""

import numpy as np
import pytest
from generated_day import coordinates, errors, recording, skeleton
from scipy.spatial.transform import Rotation

import opensim_synth as oss
from opensim_synth.prediction.orientations.recording import open_recording
from opensim_synth.skeleton.kinematics import body_poses

BODIES = ("pelvis", *(f"{body}_{side}" for side in "rl" for body in ("femur", "tibia", "calcn")))
Z_UP = Rotation.from_euler("xz", [90, 35], degrees=True)
STRAPPED = Rotation.from_rotvec(np.random.default_rng(0).normal(size=(len(BODIES), 3)))


def table(folder, time, world=Z_UP, bodies=BODIES):
    """Write what OpenSense would keep of sensors that are strapped on in any way."""
    model = skeleton()
    rotation = body_poses(model, coordinates(time, model.coordinates))[0]
    turns = [
        (world * Rotation.from_matrix(rotation[:, model.bodies.index(body)]) * strapped).as_quat(
            scalar_first=True
        )
        for body, strapped in zip(bodies, STRAPPED, strict=False)
    ]
    names = "\t".join(f"{body}_imu" for body in bodies)
    np.savetxt(
        path := folder / "walk_orientations.sto",
        np.column_stack([time, *turns]),
        fmt="\t".join(["%.2f", *[",".join(["%.8f"] * 4)] * len(bodies)]),
        header=f"DataType=Quaternion\nendheader\ntime\t{names}",
        comments="",
    )
    return path


def test_the_angles_follow_across_a_dropout_and_the_summary_says_what_is_lost(tmp_path):
    time = np.arange(300, 1300) / 100
    prediction = oss.predict("general", table(tmp_path, np.delete(time, np.s_[600:640])))
    assert not prediction.faults and prediction.estimated("r").mean() > 0.95
    assert np.nanstd(errors(prediction), axis=0).max() < 3
    assert np.abs(np.nanmean(errors(prediction), axis=0)[[1, 4]]).max() < 4
    assert "has no accelerations" in prediction.summary() and "upright at 3.0 s" in prediction.summary()


def test_in_squats_on_planted_feet_the_computed_signals_are_the_body_s(tmp_path):
    true = recording(25, 32)
    found = open_recording(table(tmp_path, true.time), oss.ImuOptions()).signals()
    for sensor, name in enumerate(("pelvis", "thigh_r")):
        own, strapped = true.names.index(name), STRAPPED[sensor]
        assert np.std(strapped.apply(found.gyro[:, sensor]) - true.gyro[:, own]) < 0.02
        made, felt = (np.linalg.norm(acc, axis=1) - 9.81 for acc in (found.acc[:, sensor], true.acc[:, own]))
        assert np.std(made - felt) < 0.5 * np.std(felt)  # gravity alone would miss all of it


def test_a_seated_start_is_not_taken_for_standing(tmp_path):
    found = open_recording(table(tmp_path, np.arange(4200, 5800) / 100), oss.ImuOptions())
    assert 46 < float(found.notes[-1].partition("upright at ")[2].split()[0]) < 54


def test_a_wrong_vertical_or_a_broken_chain_is_refused(tmp_path):
    time = np.arange(600, 900) / 100
    path = table(tmp_path, time, Rotation.identity())
    with pytest.raises(oss.InputError, match=r"read with z up.*--orientation-up"):
        oss.predict("general", path)
    assert open_recording(path, oss.ImuOptions(orientation_up="y")).only_orientations
    with pytest.raises(oss.InputError, match="has no accelerometer"):
        oss.read_imu(path, oss.ImuOptions(from_orientation=True))
    with pytest.raises(oss.InputError, match="both its thigh and its shank"):
        oss.predict("general", table(tmp_path, time, bodies=("tibia_r", "calcn_r")))
