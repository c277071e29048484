"""How each leg is named and drawn."""

from opensim_synth.signals.series import Side

LEGS: dict[Side, tuple[str, str]] = {"r": ("right", "#0072B2"), "l": ("left", "#D55E00")}
INFERRED_LINE = (0, (3, 1.5))
