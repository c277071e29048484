"""The choices of `synthesise`, and their file, of which setups/synthesis.xml is the commented example."""

from collections.abc import Mapping
from typing import Any, get_args, get_origin
from xml.etree.ElementTree import Element

from pydantic import Field, ValidationError

from opensim_synth.errors import InputError
from opensim_synth.formats.common.limits import MAX_RATE_HZ
from opensim_synth.formats.mocap.animation import SEGMENTS, AnimationOptions
from opensim_synth.formats.settings.xml_files import (
    check_attributes,
    check_tags,
    flag_of,
    numbers_of,
    place_of,
    read_xml,
    text_of,
)
from opensim_synth.settings import Settings, Switch
from opensim_synth.storage import PathLike
from opensim_synth.synthesis.sensors.impacts import Impacts


class Alteration(Settings):
    """How a copy's motion differs from the recorded one."""

    speed_sd: float = Field(0.15, ge=0, le=0.5)
    pace_sd: float = Field(0.1, ge=0, le=0.5)
    gain_sd: float = Field(0.15, ge=0, le=0.5)
    offset_sd_deg: float = Field(5.0, ge=0, le=90)
    wander_sd_deg: float = Field(2.5, ge=0, le=45)
    knot_s: float = Field(0.4, ge=0.1, le=60)
    narrow_range_deg: float = Field(100.0, gt=0)


class Mounting(Settings):
    """How a copy's sensors sit, around their usual poses."""

    shift_sd_m: float = Field(0.01, ge=0, le=0.2)
    along_sd_m: float = Field(0.025, ge=0, le=0.2)
    around_sd_deg: float = Field(12.0, ge=0, le=360)
    turn_sd_deg: float = Field(5.0, ge=0, le=90)
    any_orientation_share: float = Field(0.0, ge=0, le=1)


class Skin(Settings):
    """How far a sensor turns on its bone as the joints beside it move."""

    turn_sd_deg_per_rad: float = Field(1.5, ge=0, le=10)


class Errors(Settings):
    """Those of `SensorErrors` that leave the signals on the labels' clock."""

    acc_noise_sd_m_s2: float = Field(0.02, ge=0)
    gyro_noise_sd_rad_s: float = Field(0.002, ge=0)
    acc_bias_sd_m_s2: float = Field(0.05, ge=0)
    gyro_bias_sd_rad_s: float = Field(0.008, ge=0)
    scale_sd: float = Field(0.007, ge=0, le=0.3)
    acc_range_m_s2: float = Field(157.0, gt=0)
    gyro_range_rad_s: float = Field(35.0, gt=0)


class WindowSetup(Settings):
    """All choices. setups/synthesis.xml explains each."""

    on: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    copies: int = Field(20, ge=1)
    window_s: float = Field(2.0, gt=0, le=600)
    overlap: float = Field(0.0, ge=0, le=0.99)
    rate_hz: float = Field(100.0, ge=1, le=MAX_RATE_HZ)
    seed: int = Field(0, ge=0)
    lowpass_hz: float = Field(6.0, ge=0)
    motion: Switch[Alteration] = Alteration()
    placement: Switch[Mounting] = Mounting()
    soft_tissue: Switch[Skin] = Skin()
    impacts: Switch[Impacts] = Impacts()
    sensor_errors: Switch[Errors] = Errors()
    animations: AnimationOptions = AnimationOptions()

    @property
    def frames(self) -> int:
        """The frames of a window."""
        return round(self.window_s * self.rate_hz)


def window_setup(setup: PathLike | Mapping[str, Any] | None, **overruling: Any) -> WindowSetup:
    """Return the choices of a file or a mapping, overruled by those arguments that are not None."""
    given = dict(setup or {}) if setup is None or isinstance(setup, Mapping) else _read(setup)
    changes = {name: value for name, value in overruling.items() if value is not None}
    if options := changes.pop("animations", None):
        changes["animations"] = dict(given.get("animations", {})) | dict(options)
    try:
        result = WindowSetup(**given | changes)
    except ValidationError as error:
        raise InputError(" ".join(_complaint(each) for each in error.errors())) from error
    if result.frames < 2:
        raise InputError(
            f"A window of {result.window_s:g} s holds fewer than two frames at {result.rate_hz:g} Hz. "
            "Lengthen it."
        )
    return result


def _complaint(error: Any) -> str:
    cause = error["msg"].removeprefix("Value error, ").rstrip(".")
    value = "" if isinstance(error["input"], dict) else f" cannot be {error['input']}"
    return f"{': '.join(map(str, error['loc'])) or 'setup'}{value}: {cause}."


def _read(path: PathLike) -> dict[str, Any]:
    root = read_xml(path)
    if root.tag.lower() != "synthesis":
        raise InputError(
            f"{place_of(root)}: starts with <{root.tag}>, but a synthesis setup starts with <Synthesis>. "
            "Begin from a copy of setups/synthesis.xml."
        )
    return _group(root, WindowSetup)


def _group(element: Element, kind: type[Settings], *, optional: bool = False) -> Any:
    """Return a group's checked values, or False if it is switched off. An empty tag keeps its default."""
    check_tags(element, [*kind.model_fields, *["apply"] * optional])
    if text_of(element):
        raise InputError(
            f"{place_of(element)}: <{element.tag}> holds tags, not text. To leave a step out, write "
            "<apply>false</apply> in it."
        )
    values: dict[str, Any] = {}
    for child in element:
        check_attributes(child, [])
        if child.tag == "apply" or not (len(child) or text_of(child)):
            continue
        values[child.tag] = _value(child, kind.model_fields[child.tag].annotation)
        try:
            kind(**{child.tag: values[child.tag]})
        except ValidationError as error:
            raise InputError(f"{place_of(child)}: {_complaint(error.errors()[0])} Correct it.") from error
    switch = element.find("apply")
    return values if switch is None or flag_of(switch) else False


def _value(element: Element, annotation: Any) -> Any:
    kinds = (annotation, *get_args(annotation))
    for kind in kinds:
        if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Settings):
            return _group(element, kind, optional=kind is not annotation)
    if get_origin(annotation) is dict and not text_of(element):
        check_tags(element, SEGMENTS)
        return {child.tag: text_of(child) for child in element if text_of(child)}
    check_tags(element, [])
    if get_origin(annotation) is tuple:
        return text_of(element).replace(",", " ").split()
    if annotation is int and text_of(element).isdecimal():
        return int(text_of(element))
    return float(numbers_of(element, 1)[0]) if {int, float} & {*kinds} else text_of(element).lower()
