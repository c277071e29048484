"""How each leg is named and drawn."""

LEGS = {"r": ("right", "#0072B2"), "l": ("left", "#D55E00")}
