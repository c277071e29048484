"""Scaling a model to a person with OpenSim, with or without a static trial."""

import copy
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.formats.settings.xml_files import place_of
from opensim_synth.osim.marker_errors import STATIC_LIMITS_M, MarkerErrors
from opensim_synth.osim.marker_sets import respell_markers
from opensim_synth.osim.registration import calibrate, place_by_anatomy, place_by_ik, with_joint_centres
from opensim_synth.osim.runtime import load_model, opensim, opensim_errors, save_model, scratch_folder
from opensim_synth.osim.segments import pool_frames, take
from opensim_synth.osim.setups import (
    CALIBRATION,
    applies,
    named_file,
    read_calibration,
    read_setup,
    rows_in_range,
    set_value,
    setup_dependencies,
    write_setup,
)
from opensim_synth.signals.series import Array, Markers
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

PLAUSIBLE_FACTORS = (0.3, 2.0)


@dataclass(frozen=True, eq=False)
class ScaleResult:
    """The scaled `model` file, each scaled body's `factors` (x, y, z), and what a user should know.

    `marker_errors` is None if the setup places no markers. `untracked_bodies` carry no marker. `doubts` are
    those of the `notes` that suggest a poor scaling.
    """

    model: Path
    factors: dict[str, Array]
    marker_errors: MarkerErrors | None
    untracked_bodies: tuple[str, ...]
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()


def scale_model(
    setup: PathLike,
    out_model: PathLike,
    *,
    static: Markers | PathLike | None = None,
    trials: Sequence[Markers | PathLike] = (),
    mass_kg: float | None = None,
    height_m: float | None = None,
    model: PathLike | None = None,
    calibration: Mapping[str, object] | None = None,
) -> ScaleResult:
    """Scale a model as an OpenSim Scale setup says, place its markers, and write it to `out_model` only.

    Arguments override the setup, and `calibration` single entries of its `<AnatomicalCalibration>`. Moving
    `trials` stand in for a missing static trial, show the knees' axes, and show which segment carries each
    marker that the model lacks. The setup's own marker file is used only if no markers are given.
    """
    tool = read_setup(setup, "ScaleTool")
    settings = read_calibration(tool, **(calibration or {}))
    generic = model or named_file(tool, "GenericModelMaker/model_file", setup=setup, argument="model")
    inputs = [setup, generic, *(part for part in (static, *trials) if part and not isinstance(part, Markers))]
    if Path(out_model).resolve() in [Path(path).resolve() for path in (*inputs, *setup_dependencies(setup))]:
        raise InputError(f"{out_model}: is an input of the scaling. Write the scaled model elsewhere.")
    mass_kg = _body_size(tool, "mass", mass_kg, 1.0, (2, 500), "kg")
    height_m = _body_size(tool, "height", height_m, 0.001, (0.4, 2.8), "m") if settings else None
    body = _generic_model(generic, tool, setup)
    known = [marker.getName() for marker in body.getMarkerSet()]
    moving = [_markers(trial, known) for trial in trials]
    scaler, placer = (tool.find(tag) for tag in ("ModelScaler", "MarkerPlacer"))
    scaler = scaler if scaler is not None and applies(scaler) else None
    placer = placer if placer is not None and applies(placer) else None
    if settings and placer is not None:
        raise InputError(f"{setup}: <{CALIBRATION}> and <MarkerPlacer> both place markers. Keep one of them.")

    def standing(step: Element | None) -> Markers | None:
        if static is None and moving:
            return None
        step = tool.find("ModelScaler") if step is None else step
        step = tool if step is None else step
        source = static or named_file(step, "marker_file", setup=setup, argument="a static trial or trials")
        markers = _markers(source, known)
        return take(markers, rows_in_range(step, markers.time))

    notes: list[str] = []
    if mass_kg is None:
        notes.append("The person's mass is not given, so there can be angles but no moments or forces.")
    factors: dict[str, Array] = {}
    errors, doubts = None, []
    if settings:
        frames = pool_frames(standing(scaler), moving)
        anatomy, carriers = calibrate(body, frames, settings, setup, mass_kg=mass_kg, height_m=height_m)
        frames = with_joint_centres(frames, anatomy)
        if scaler is not None:
            factors = _scale(body, scaler, frames.reference, mass_kg, notes, every_body=True)
        errors = place_by_anatomy(body, frames, anatomy, settings, carriers, notes)
        doubts += anatomy.doubts
    else:
        if scaler is not None:
            measured = pool_frames(None, moving).markers if static is None and moving else None
            if measured is None and _measurements(scaler):
                measured = standing(scaler)
            factors = _scale(body, scaler, measured, mass_kg, notes, every_body=False)
        if placer is not None:
            errors = place_by_ik(body, placer, standing(placer), moving, notes)
    if errors is not None and not errors.acceptable:
        # Over many moving frames, some marker is bound to pass the limit once.
        poor = errors.rms_m > errors.limits_m[0] or errors.limits_m == STATIC_LIMITS_M
        if poor:
            doubts.append(f"The scaled model fits poorly. {errors.verdict}")
        else:
            notes.append(errors.verdict)
    limit_m = float(tool.findtext("MarkerPlacer/max_marker_movement", "-1"))
    if (
        limit_m >= 0
        and (settings or placer is not None)
        and (still := standing(scaler if settings else placer))
    ):
        doubts += _restless(still, known, limit_m)
    save_model(body, out_model)
    for note in (*notes, *doubts):
        log.log(logging.WARNING if note in doubts else logging.INFO, "%s: %s", out_model, note)
    marked = {marker.getParentFrame().findBaseFrame().getName() for marker in body.getMarkerSet()}
    untracked = tuple(part.getName() for part in body.getBodySet() if part.getName() not in marked)
    return ScaleResult(Path(out_model), factors, errors, untracked, (*notes, *doubts), tuple(doubts))


def _restless(static: Markers, known: Sequence[str], limit_m: float) -> list[str]:
    """Warn, as OpenSim does, of markers whose range along some axis in the static trial passes the limit."""
    spans = (np.fmax.reduce(static.positions) - np.fmin.reduce(static.positions)).max(axis=1)
    moved = [
        (name, span)
        for name, span in zip(static.names, spans, strict=True)
        if span > limit_m and name in known
    ]
    if not moved:
        return []
    return [
        f"In the static trial, {', '.join(name for name, _ in moved)} moved by up to "
        f"{max(span for _, span in moved):.3f} m, more than <max_marker_movement>. "
        "Choose a stiller <time_range>."
    ]


def _body_size(
    tool: Element, tag: str, given: float | None, factor: float, limits: tuple[float, float], unit: str
) -> float | None:
    value = factor * float(tool.findtext(tag, "-1")) if given is None else given
    if given is None and value <= 0:
        return None
    if not limits[0] <= value <= limits[1]:
        place = f"{place_of(tool)}: <{tag}>" if given is None else f"The {tag}"
        raise InputError(f"{place} comes to {value:g} {unit}, which is no person's. Check its unit.")
    return value


def _markers(source: Markers | PathLike, known: Sequence[str]) -> Markers:
    return respell_markers(source if isinstance(source, Markers) else read_markers(source), known)


def _generic_model(path: PathLike, tool: Element, setup: PathLike) -> Any:
    """Return the unscaled model with the setup's marker set."""
    model = load_model(path)
    if tool.findtext("GenericModelMaker/marker_set_file"):
        file = named_file(tool, "GenericModelMaker/marker_set_file", setup=setup, argument="")
        marker_set = read_setup(file, "MarkerSet")
        with scratch_folder(), opensim_errors(file, "add these markers to the model"):
            write_setup(marker_set, "markers.xml")
            model.updateMarkerSet(opensim.MarkerSet("markers.xml"))
            model.finalizeConnections()
    with opensim_errors(path, "build the model"):
        model.initSystem()
    if tool.get("name"):
        model.setName(tool.get("name"))
    return model


def _measurements(scaler: Element) -> list[Element]:
    if "measurements" not in scaler.findtext("scaling_order", ""):
        return []
    return [item for item in scaler.iterfind("MeasurementSet/objects/Measurement") if applies(item)]


def _usable_markers(
    model: Any, scaler: Element, markers: Markers, notes: list[str], *, every_body: bool
) -> list[str]:
    """Take pairs that cannot be measured out of the setup, and return the markers of the rest."""
    seen = np.compress(np.isfinite(markers.positions[..., 0]).any(axis=0), markers.names)
    available = [str(name) for name in seen if model.getMarkerSet().contains(str(name))]
    used: list[str] = []
    for measurement in _measurements(scaler):
        missing = []
        for pairs in measurement.findall("MarkerPairSet/objects"):
            for pair in list(pairs):
                names = pair.findtext("markers", "").split()
                if len(set(names)) != 2:
                    raise InputError(f"{place_of(pair)}: a <MarkerPair> needs two different <markers>.")
                if set(names) <= set(available):
                    used += names
                else:
                    missing += [name for name in names if name not in available]
                    pairs.remove(pair)
        lack = f"The measurement '{measurement.get('name')}' lacks {', '.join(missing) or 'marker pairs'}"
        # A calibrated model has optional markers, so there only a name that it does not know is worth a note.
        odd = not every_body or not all(model.getMarkerSet().contains(name) for name in missing)
        if measurement.find(".//MarkerPair") is not None:
            notes += [f"{lack}, and uses its other pairs."] if missing and odd else []
        elif every_body:
            notes += [f"{lack}, so its bodies are scaled by the first measurement."] if odd else []
            set_value(measurement, "apply", "false")
        else:
            raise InputError(
                f"{place_of(measurement)}: {lack} in the model or the recording. "
                f"{suggest(''.join(missing[:1]), available)} Correct the name, or set <apply> to false."
            )
    return list(dict.fromkeys(used))


def _scale(
    model: Any,
    scaler: Element,
    markers: Markers | None,
    mass_kg: float | None,
    notes: list[str],
    *,
    every_body: bool,
) -> dict[str, Array]:
    """Scale the model in place with OpenSim's ModelScaler, and return the factors."""
    place, bodies = place_of(scaler), [body.getName() for body in model.getBodySet()]
    used = [] if markers is None else _usable_markers(model, scaler, markers, notes, every_body=every_body)
    measurements = _measurements(scaler)
    measured = [scale.get("name", "") for item in measurements for scale in item.iter("BodyScale")]
    manual = [scale.findtext("segment", "") for scale in scaler.iter("Scale") if applies(scale)]
    for name in dict.fromkeys(name for name in measured + manual if name not in bodies):
        notes.append(f"The setup scales '{name}', which the model lacks. {suggest(name, bodies)}")
    first = measurements[0].find("BodyScaleSet/objects") if every_body and measurements else None
    if first is not None:
        for name in (name for name in bodies if name not in measured):
            set_value(SubElement(first, "BodyScale", name=name), "axes", "X Y Z")

    staged = Element("ScaleTool")
    staged.append(scaler := copy.deepcopy(scaler))
    for tag, value in (("marker_file", "markers.trc"), ("output_scale_file", "factors.xml")):
        set_value(scaler, tag, value)
    set_value(scaler, "output_model_file", "Unassigned")
    with scratch_folder(), opensim_errors(place, "scale the model"):
        if markers is not None and used:
            positions = np.stack([markers[name] for name in used], axis=1)
            positions = positions[np.isfinite(positions).all(axis=(1, 2))]  # one NaN spoils OpenSim's mean
            if not len(positions):
                raise InputError(f"{place}: no frame has all of {', '.join(used)}. Fill their gaps.")
            write_trc("markers.trc", Markers(np.arange(len(positions)) / 100, tuple(used), positions))
            set_value(scaler, "time_range", f"0 {(len(positions) - 1) / 100}")
        else:
            set_value(scaler, "marker_file", "Unassigned")
            set_value(scaler, "time_range", "0 1")
        write_setup(staged, "setup.xml")
        tool = opensim.ScaleTool("setup.xml")
        if not tool.getModelScaler().processModel(model, "", mass_kg or -1.0):
            raise InputError(f"{place}: OpenSim could not scale the model. Its message is on the console.")
        applied = opensim.ScaleSet("factors.xml")
    scales = (applied.get(index) for index in range(applied.getSize()))
    factors = {s.getSegmentName(): s.getScaleFactors().to_numpy() for s in scales}
    factors = {name: factors[name] for name in bodies if name in factors}
    for name, factor in factors.items():
        if not np.all((factor > PLAUSIBLE_FACTORS[0]) & (factor < PLAUSIBLE_FACTORS[1])):
            raise InputError(
                f"{place}: {name} would be scaled by {np.round(factor, 2).tolist()}, which fits no person. "
                "Check the markers' labels and unit, and the measurement."
            )
    return factors
