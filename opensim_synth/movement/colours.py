"""How each leg is named and drawn."""

LEGS = {"r": ("right", "#0072B2"), "l": ("left", "#D55E00")}
INFERRED_LINE = (0, (3, 1.5))
