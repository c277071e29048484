"""Which inputs and outputs each of an estimator's networks has. Importing this does not load Keras."""

from collections.abc import Sequence
from dataclasses import dataclass

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.variables import ANGLES, JOINT_ANGLES
from opensim_synth.errors import InputError, suggest
from opensim_synth.estimators.settings import CAUSAL_KINDS, SEQUENCE_KINDS, Network
from opensim_synth.signals.series import CHANNELS

JOINT_SEGMENTS = {"hip": ("pelvis", "thigh"), "knee": ("thigh", "shank"), "ankle": ("shank", "foot")}
_CHANNEL_GROUPS = {
    "acc": CHANNELS[:3],
    "gyro": CHANNELS[3:],
    "sagittal": ("acc_x", "acc_y", "gyro_z"),
    **{channel: (channel,) for channel in CHANNELS},
}


@dataclass(frozen=True)
class Part:
    """What one network sees and estimates.

    `columns` index the input flattened to (roles × 6). `targets` are variables, in the network's order.
    """

    name: str
    columns: tuple[int, ...]
    targets: tuple[str, ...]


def joint_of(variable: str) -> str:
    """Return `hip`, `knee` or `ankle` for an angle or moment, and `grf` for a ground force."""
    return variable.partition("_")[0]


def quaternion_of(segment: str) -> tuple[str, ...]:
    """Return the variables that hold a segment's orientation."""
    return tuple(f"{segment}_q{part}" for part in "wxyz")


def plan_parts(
    network: Network, roles: Sequence[str], outputs: Sequence[str], preprocessing: Preprocessing
) -> tuple[Part, ...]:
    """Share the outputs out among networks. Raises `InputError` for settings that cannot work together."""
    if not outputs:
        raise InputError("There is nothing to estimate. Name at least one output, such as knee_flexion.")
    if preprocessing.causal:
        _check_causal(network)
    groups: dict[str, list[str]] = {}
    for output in outputs:
        name = {"shared": "all", "joint": joint_of(output), "output": output}[network.split]
        groups.setdefault(name, []).append(output)
    columns = _columns(network.channels, roles)
    uses_strapdown(network, roles, preprocessing)
    if network.refine:
        _check_gyroscopes(outputs, roles, columns)
    parts = []
    for name, targets in groups.items():
        seen = columns
        if network.adjacent and joint_of(name) in JOINT_SEGMENTS:
            segments = JOINT_SEGMENTS[joint_of(name)]
            seen = tuple(column for column in columns if roles[column // 6] in segments)
            if not seen:
                raise InputError(
                    f"The {name} network sees only adjacent sensors, and the inputs have neither "
                    f"{' nor '.join(segments)}. Add one of them, or set adjacent: false."
                )
        if network.orientations:
            targets += [variable for segment in _segments(targets) for variable in quaternion_of(segment)]
        parts.append(Part(name, seen, tuple(targets)))
    return tuple(parts)


def uses_strapdown(network: Network, roles: Sequence[str], preprocessing: Preprocessing) -> bool:
    """Say whether a network gets strapdown inputs. Raises `InputError` if it asks for them and cannot."""
    possible = (
        preprocessing.segmentation == "stride"
        and (network.kind in ("mixer", "mlp") or (network.kind in SEQUENCE_KINDS and network.cycles))
        and len(_columns(network.channels, roles)) == 6 * len(roles)
        and not network.adjacent
    )
    if network.strapdown and not possible:
        raise InputError(
            "strapdown needs whole strides, all channels of all input sensors, and a mixer, an mlp or a "
            "sequence network with cycles: true. Change those settings, or set strapdown: false."
        )
    return possible and (network.kind == "mixer" if network.strapdown is None else network.strapdown)


def _segments(outputs: Sequence[str]) -> list[str]:
    joints = [joint for joint, angles in JOINT_ANGLES.items() if set(angles) & set(outputs)]
    return list(dict.fromkeys(segment for joint in joints for segment in JOINT_SEGMENTS[joint]))


def _columns(channels: Sequence[str], roles: Sequence[str]) -> tuple[int, ...]:
    known: dict[str, list[int]] = {}
    for group, members in _CHANNEL_GROUPS.items():
        for place, role in enumerate(roles):
            own = [6 * place + CHANNELS.index(member) for member in members]
            known.setdefault(group, []).extend(own)
            known[f"{role.lower()}_{group}"] = own
    for name in channels:
        if name.lower() not in known:
            raise InputError(f"There is no input channel '{name}'. {suggest(name, known)}")
    return tuple(sorted({column for name in channels for column in known[name.lower()]}))


def _check_causal(network: Network) -> None:
    if network.kind not in CAUSAL_KINDS:
        raise InputError(
            f"A {network.kind} network may look ahead, so it cannot be causal. "
            f"Choose the kind {' or '.join(CAUSAL_KINDS)}, or switch causal off."
        )
    for name in ("cycles", "refine", "pseudo_calibration"):
        if getattr(network, name):
            raise InputError(f"'{name}' needs the whole stride, so it cannot be causal. Set {name}: false.")


def _check_gyroscopes(outputs: Sequence[str], roles: Sequence[str], columns: Sequence[int]) -> None:
    if not set(outputs) & set(ANGLES):
        raise InputError("Only angles can be refined, and the outputs have none. Set refine: false.")
    for segment in _segments(outputs):
        if segment not in roles or not {6 * roles.index(segment) + axis for axis in (3, 4, 5)} <= {*columns}:
            raise InputError(
                f"Refinement needs all three gyroscope axes of the sensor '{segment}'. "
                "Add them to the inputs, or set refine: false."
            )
