"""A sequence of walk steps and rotations, as in quantum signal processing."""

from dataclasses import dataclass

from pennylane.wires import Wires

from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.sequences import Circuit
from pl_qwcorr.schedules.methods.base import AngleSequence
from pl_qwcorr.templates.encoded import OVERHEAD_GATES, EncodedSettings
from pl_qwcorr.templates.walk import WalkTemplate


@dataclass(frozen=True, kw_only=True)
class SignalSettings(EncodedSettings):
    method: AngleSequence


class SignalSequence(WalkTemplate):
    """The circuit of quantum signal processing. Its block is F(H / alpha) on the system wires."""

    settings: SignalSettings

    @property
    def flag_wires(self) -> Wires:
        return self.own_wires[len(self._registers().all) :]

    def _scratch(self) -> Register:
        return self._registers().scratch

    def estimated_gates(self) -> float:
        (angles,) = self.named_data.weights
        return (len(angles) + 1) * (self.settings.encoding.step_gates + OVERHEAD_GATES)

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        (angles,) = self.named_data.weights
        return self.settings.method.circuit(self._steps(), angles, self.flag_wires.labels, controls)
