"""Estimating a long recording span by span."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.contract import Findings, Leg, Predictor, Request
from opensim_synth.formats.common.scratch import release
from opensim_synth.inertial.mountings import Mountings
from opensim_synth.prediction.joining import JoinedLeg
from opensim_synth.prediction.joining_body import joined_body, on_disk
from opensim_synth.prediction.remarks import joined_findings
from opensim_synth.prediction.spans import Span, check_clock
from opensim_synth.signals.series import SIDES, Array, ImuSignals, Side

_LEAST_STRIKES = 10  # of a span whose mounting serves others
_LEAST_LIVELINESS = 0.02  # with less, it cannot have so many


def estimate_by_spans(
    mounted: Callable[[Mountings], Predictor],
    signals: Callable[[slice], ImuSignals],
    time: Array,
    spans: Sequence[Span],
    request: Request,
    columns: int,
) -> tuple[Mapping[Side, Leg], Findings]:
    """Return what `Predictor.estimate` would. `mounted` gives the predictor for some sensors' mounting.

    The liveliest spans go first. One with steps finds its own mounting, since a sensor may have slipped, and
    the others are given that of the nearest such. What a span without steps shows is less sure, and is only
    for those that cannot settle their own. A span that is refused has no estimates; if all are, so is the
    recording.
    """
    legs = {side: JoinedLeg(request.clock, spans, columns) for side in SIDES}
    findings: dict[int, Findings] = {}
    refusals: list[str] = []
    known: dict[int, Mountings] = {}
    spare = Mountings()

    def estimate(index: int, mounting: Mountings) -> Mapping[Side, Leg]:
        rows = spans[index].seen
        imu, own = signals(rows), request._replace(clock=request.clock[rows].copy())
        release()
        findings[index] = Findings()
        check_clock(imu, request.place)
        return mounted(mounting).estimate(imu, own, findings[index])

    def take(index: int) -> None:
        nonlocal spare
        nearest = Mountings()
        for other in sorted(known, key=lambda other: -abs(other - index + 0.1)):
            nearest |= known[other]
        given = Mountings() if liveliness[index] > _LEAST_LIVELINESS else nearest
        parts = estimate(index, given)
        walked = sum(len(leg.strikes) for leg in parts.values() if leg.strikes is not None) >= _LEAST_STRIKES
        unsettled = (spare | nearest).keys() & _at_fault(findings[index], "unsettled")
        if unsettled or (nearest and not given and not walked):
            del parts
            parts = estimate(index, spare | nearest if unsettled else nearest)
        for side in SIDES:
            legs[side].add(index, parts[side])
        findings[index].body = on_disk(findings[index].body)
        # A span that is too still to show a swap or a slip must not be handed what was found before it.
        unsure = _at_fault(findings[index], "swapped") | _at_fault(findings[index], "slipped")
        shown = findings[index].mounting.without(unsure)
        if walked:
            known[index] = shown
        spare = shown | spare

    liveliness = [_liveliness(signals(span.core)) for span in spans]
    for index in np.argsort(np.negative(liveliness), kind="stable").tolist():
        try:
            take(index)
        except InputError as error:
            refusals.append(str(error))
            faults, cause = findings[index].faults, str(error).removeprefix(f"{request.place}: ")
            start_s, stop_s = time[spans[index].core][[0, -1]]
            notes = (
                [] if faults else [f"There are no estimates from {start_s:.0f} to {stop_s:.0f} s: {cause}"]
            )
            findings[index] = Findings(faults, notes)
    if len(refusals) == len(spans):
        raise InputError(refusals[0])
    borders_s = [*(float(time[span.core.start]) for span in spans), float(time[-1])]
    found = joined_findings(findings, borders_s)
    found.body = joined_body([findings[index].body for index in range(len(spans))], borders_s, found.body)
    return {side: leg.whole() for side, leg in legs.items()}, found


def _at_fault(found: Findings, kind: str) -> set[str]:
    return {name for fault in found.faults if fault.kind == kind for name in fault.sensors}


def _liveliness(imu: ImuSignals) -> float:
    """Return how much of the time the sensors turn. Above 1 rad/s, faster counts for no more."""
    return float(np.nan_to_num(np.abs(imu.gyro[::10]).sum(axis=2)).clip(0, 1).mean())
