"""From a study's files to prepared subjects: scaling, inverse kinematics, sensor placement and strides."""

import logging
from collections.abc import Sequence

from opensim_synth.errors import InputError
from opensim_synth.evaluate.remarks import skip_sentences
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.study.preparation.archives import Source, full_name
from opensim_synth.study.preparation.motion import solve_trials
from opensim_synth.study.preparation.prepared import Prepared
from opensim_synth.study.preparation.scaling import scale_subjects
from opensim_synth.study.preparation.subjects import assemble_subjects, warn_of_odd_mountings

log = logging.getLogger(__name__)


def prepare(sources: Sequence[Source], pool: CachedPool) -> Prepared:
    """Prepare each subject from their own files alone. Bad data costs only its trial or its subject."""
    prepared = Prepared()
    for source in sources:
        prepared.absorb(_prepare(source, pool), full_name(source.archive, ""), motion_only=source.motion_only)
    warn_of_odd_mountings(prepared)
    for sentence in prepared.warnings():
        log.warning("%s", sentence)
    return prepared


def _prepare(source: Source, pool: CachedPool) -> Prepared:
    settings, checked = source.settings, source.checked
    prepared = Prepared(omissions=list(checked.omissions))
    scaled = scale_subjects(settings, checked, pool, prepared)
    solved = solve_trials(settings, checked, scaled, pool, prepared)
    assemble_subjects(source, scaled, solved, pool, prepared)
    if not prepared.folders:
        head = f"No subject could be prepared from {settings.data.folder}."
        raise InputError("\n".join([head, *skip_sentences(prepared.omissions)[:20]]))
    accounted = {*prepared.folders, *(each.subject for each in prepared.omissions if not each.trial)}
    for each in list(prepared.omissions):
        if each.subject not in accounted:
            accounted.add(each.subject)
            prepared.omit(each.subject, "", f"None of their trials can be used. {each.reason}")
    return prepared
