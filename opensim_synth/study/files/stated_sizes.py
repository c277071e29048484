"""Masses and heights that a lab entered in its C3D files."""

from contextlib import suppress

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.c3d import C3dFile
from opensim_synth.formats.settings.subjects import SubjectInfo
from opensim_synth.study.files.patterns import SubjectFiles

_MASSES = ("PROCESSING:BODYMASS", "PROCESSING:MASS", "SUBJECTS:WEIGHT_KG")
_HEIGHTS = ("PROCESSING:HEIGHT", "SUBJECTS:HEIGHT_MM")
_MOST_FILES = 3


def with_stated_size(size: SubjectInfo, subject: SubjectFiles) -> SubjectInfo:
    """Fill in what `size` lacks from the person's first C3D files, where they state something plausible."""
    mass_kg, height_m = size.mass_kg, size.height_m
    paths = [subject.static, *(trial.markers for trial in subject.trials)]
    for path in [path for path in paths if path and path.suffix.lower() == ".c3d"][:_MOST_FILES]:
        if mass_kg and height_m:
            break
        with suppress(InputError):  # the stage that reads its markers reports it
            file = C3dFile(path)
            masses = map(file.number, _MASSES)
            # A height in m, cm or mm is a person's in only one of them.
            heights = (file.number(name) / per_m for name in _HEIGHTS for per_m in (1, 100, 1000))
            mass_kg = mass_kg or next((round(mass, 3) for mass in masses if 5 <= mass <= 350), None)
            height_m = height_m or next(
                (round(height, 4) for height in heights if 0.6 <= height <= 2.6), None
            )
    return SubjectInfo(mass_kg, height_m)
