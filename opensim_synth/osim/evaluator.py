"""OpenSim as the `Evaluator` of a skeleton. Making, copying or storing one does not load OpenSim."""

from dataclasses import dataclass

from opensim_synth.signals.series import Array


@dataclass(frozen=True)
class OpenSimEvaluator:
    """Hands a model's text to `osim.fallback` on each call."""

    model_xml: str

    def apply_couplers(self, q: Array) -> Array:
        from opensim_synth.osim.fallback import apply_couplers

        return apply_couplers(self.model_xml, q)

    def fill_states(self, motion: tuple[Array, ...], out: Array) -> None:
        from opensim_synth.osim.fallback import fill_states

        fill_states(self.model_xml, motion, out)

    def generalised_forces(self, q: Array, wrenches: Array) -> Array:
        from opensim_synth.osim.fallback import generalised_forces

        return generalised_forces(self.model_xml, q, wrenches)
