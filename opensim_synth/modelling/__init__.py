"""A prediction on the user's own OpenSim model: its coordinates, its path, and loads that fit them."""

from opensim_synth.modelling.person import check_model

__all__ = ["check_model"]
