"""The public recordings after scaling and inverse kinematics, with the raw plates and IMUs at hand."""

import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.capture import Capture, face_forward, read_capture
from opensim_synth.formats.settings.subjects import read_subjects
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.marker_sets import MARKER_SETS
from opensim_synth.osim.scaling import scale_model
from opensim_synth.signals.gaps import fill_gaps
from opensim_synth.signals.series import ImuSignals, Motion
from opensim_synth.skeleton.model import Skeleton

WALKING, RUNNING = "geneva-walking", "fukuchi-running"
MARKERS = {WALKING: MARKER_SETS["plug_in_gait"], RUNNING: MARKER_SETS["fukuchi"]}


@dataclass(frozen=True)
class Recording:
    name: str
    capture: Capture
    motion: Motion
    imu: ImuSignals | None


@dataclass(frozen=True)
class Person:
    name: str
    mass_kg: float
    height_m: float
    skeleton: Skeleton
    recordings: list[Recording]
    model_xml: str


def read_trial(path: Path) -> Capture:
    capture = face_forward(read_capture(path))
    return replace(capture, markers=fill_gaps(capture.markers)[0])


def people(data: Path, data_set: str, only: Collection[str] = ()) -> Iterator[Person]:
    """Yield everyone in `WALKING` or `RUNNING`, or `only` some."""
    marker_set = MARKERS[data_set]
    for name, info in read_subjects(data / data_set / "subjects.csv").items():
        if only and name not in only:
            continue
        captures = {path: read_trial(path) for path in sorted(data.glob(f"{data_set}/{name}/*.c3d"))}
        static = next((captures.pop(path).markers for path in list(captures) if "static" in path.stem), None)
        with tempfile.TemporaryDirectory() as folder:
            model = scale_model(
                marker_set.scale_setup,
                Path(folder) / "scaled.osim",
                static=static,
                trials=[capture.markers for capture in captures.values()],
                mass_kg=info.mass_kg,
                height_m=info.height_m,
            ).model
            recordings = []
            for path, capture in captures.items():
                motion = inverse_kinematics(
                    model, capture.markers, marker_set.ik_setup, solver="kernel"
                ).motion
                imu_file = path.with_name(f"{path.stem}_imu.csv")
                imu = read_imu(imu_file) if imu_file.exists() else None
                recordings.append(Recording(path.stem, capture, motion, imu))
            skeleton, model_xml = export_skeleton(model), model.read_text(encoding="utf-8")
        yield Person(name, info.mass_kg, info.height_m, skeleton, recordings, model_xml)
