"""From a study's files to prepared subjects: scaling, inverse kinematics, sensor placement and strides."""

from opensim_synth.errors import InputError
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.study.preparation.check import Checked
from opensim_synth.study.preparation.motion import solve_trials
from opensim_synth.study.preparation.prepared import Prepared
from opensim_synth.study.preparation.scaling import scale_subjects
from opensim_synth.study.preparation.settings import Preparation
from opensim_synth.study.preparation.subjects import assemble_subjects


def prepare(settings: Preparation, checked: Checked, pool: CachedPool) -> Prepared:
    """Run the  Each subject is prepared from their own files alone; a failure costs only its item."""
    prepared = Prepared(omissions=list(checked.omissions))
    scaled = scale_subjects(settings, checked, pool, prepared)
    solved = solve_trials(settings, checked, scaled, pool, prepared)
    assemble_subjects(settings, checked, scaled, solved, pool, prepared)
    if not prepared.folders:
        reasons = [
            f"{omission.subject} {omission.trial}: {omission.reason}" for omission in prepared.omissions
        ]
        raise InputError("\n".join(["No subject could be prepared.", *reasons[:20]]))
    return prepared
