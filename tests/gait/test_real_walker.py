"""Sensor fit, synchronisation, contacts and derived forces on one person of the Geneva data."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from opensim_synth.dataset.kinetics import kinetic_labels
from opensim_synth.dataset.recordings import Trial
from opensim_synth.dataset.spans import on_ground
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.capture import face_forward, read_capture
from opensim_synth.gait.contacts import foot_forces
from opensim_synth.imu.placement import place_sensors
from opensim_synth.imu.simulate import simulate_imus
from opensim_synth.imu.sync import synchronise
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.marker_sets import MARKER_SETS
from opensim_synth.osim.scaling import scale_model
from opensim_synth.resources import setup_file
from opensim_synth.signals.derivatives import differentiate
from opensim_synth.signals.filtering import condition_imu, resample
from opensim_synth.signals.series import SIDES
from opensim_synth.synthesis.motion.forces import derive_kinetics

SIZE = {"mass_kg": 50.0, "height_m": 1.71}
TRIALS = ("Gait_01", "Gait_02", "Gait_03", "Gait_04")


@pytest.fixture(scope="module")
def person(data, tmp_path_factory):
    folder, setups = data / "geneva-walking" / "P02", MARKER_SETS["plug_in_gait"]
    captures = [face_forward(read_capture(folder / f"{trial}.c3d")) for trial in TRIALS]
    model = tmp_path_factory.mktemp("person") / "scaled.osim"
    scale_model(setups.scale_setup, model, trials=[capture.markers for capture in captures], **SIZE)
    return SimpleNamespace(
        skeleton=export_skeleton(model),
        captures=captures,
        motions=[
            inverse_kinematics(model, c.markers, setups.ik_setup, solver="kernel").motion for c in captures
        ],
        imus=[read_imu(folder / f"{trial}_imu.csv") for trial in TRIALS],
    )


def test_fitted_sensors_reproduce_a_trial_that_they_were_not_fitted_to(person):
    *fitted, (motion, raw) = zip(person.motions, person.imus, strict=True)
    sensors = place_sensors(person.skeleton, setup_file("imus.xml"), fitted, method="fit")
    simulated = simulate_imus(person.skeleton, motion, sensors).channels
    imu = condition_imu(raw.select([sensor.name for sensor in sensors]), rate_hz=100, lowpass_hz=6)
    ours, real = (
        pd.DataFrame(x.reshape(-1, 42)) for x in (simulated, resample(imu.time, imu.channels, motion.time))
    )
    assert (ours.corrwith(real).to_numpy().reshape(7, 2, 3).mean(axis=(0, 2)) > 0.85).all()

    on_clusters = place_sensors(person.skeleton, setup_file("imus_clusters.xml"), method="cluster")
    for by_fit, by_cluster in zip(sensors, on_clusters, strict=True):
        assert np.vdot(by_fit.rotation, by_cluster.rotation) > 1 + 2 * np.cos(np.radians(20))


def test_shifted_clocks_are_found_within_10_ms(person):
    sensors = place_sensors(person.skeleton, setup_file("imus.xml"))
    for motion, imu, shift_s in zip(person.motions, person.imus, (4.321, -17.5), strict=False):
        sync = synchronise(person.skeleton, motion, replace(imu, time=imu.time + shift_s), sensors)
        assert sync.offset_s == pytest.approx(-shift_s, abs=0.01)


def test_contacts_are_those_on_record_and_derived_kinetics_follow_the_plates(data, person):
    record = pd.read_csv(data / "geneva-walking/trials.csv", index_col=["subject", "trial"])["plates"]
    errors = []
    for name, capture, motion in zip(TRIALS, person.captures, person.motions, strict=True):
        time, states = motion.time, differentiate(motion.time, motion.values, lowpass_hz=6)
        feet, contacts = foot_forces(capture.forces, person.skeleton, time, states[0], capture.events)
        clean = {contact.plate: contact for contact in contacts if contact.verdict == "clean"}
        assert "".join(clean[p].side.upper() if p in clean else "X" for p in "123") == record["P02", name]

        labels = kinetic_labels(person.skeleton, time, *states, feet, lowpass_hz=6, **SIZE)
        stance = on_ground(Trial(name, time, *states, capture.events))[None]
        derived = derive_kinetics(person.skeleton, *(part[None] for part in states), stance, **SIZE)[0]
        for contact in clean.values():
            rows = (time > contact.start_s) & (time < contact.end_s)
            plate, ours = labels[contact.side][rows], derived[rows, SIDES.index(contact.side)]
            errors.append(np.sqrt(np.mean((plate - ours) ** 2, axis=0)) / np.ptp(plate, axis=0))
    nrmse = dict(zip(KINETICS, np.mean(errors, axis=0), strict=True))
    assert max(nrmse["grf_vertical"], nrmse["grf_anterior"]) < 0.1
    assert np.mean([nrmse[f"{joint}_flexion_moment"] for joint in ("hip", "knee", "ankle")]) < 0.25
