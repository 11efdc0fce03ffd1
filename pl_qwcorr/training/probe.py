"""A test Hamiltonian and state that cover the spectrum, so trained weights serve every H."""

from __future__ import annotations

from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import ExpectationMP
from pennylane.operation import Operator
from pennylane.wires import WiresLike
from scipy import sparse

from pl_qwcorr._base.arguments import integer, real_number
from pl_qwcorr._base.wires import as_wires
from pl_qwcorr.encodings.base import Encoding, Registers
from pl_qwcorr.evolutions.walk import Walk
from pl_qwcorr.gates.basic import Register, negate, ones, pattern_of, rotation
from pl_qwcorr.planning.plan import Plan

#: The probe has one residual for each eigenvalue, so their number doubles with each wire.
_MAX_WIRES = 8


def _coherence(factor: complex) -> np.ndarray:
    """The observable 2 Re(factor a conj(b)) of a wire in the state (a, b)."""
    return np.array([[0, np.conj(factor)], [factor, 0]])


class Probe(Encoding):
    """A diagonal H to train weights on, whose eigenvalues are the Chebyshev nodes of [-1, 1].

    Pass it wherever you would pass an H. Weights depend on H only through tau = alpha * time, where
    alpha is the normalisation of its encoding. The probe has alpha = 1, so give tau as its time.

    Its eigenvalues cover the whole interval, so weights that do well on it do well on every H of
    the same tau. ``qw.plan(H, time, schedule=trained)`` carries them over. Its encoding takes one
    ancilla in all and one rotation for each wire, so it also runs as real gates.

    Args:
        wires: how many, from 2 to 8, or their labels. n wires give 2^n eigenvalues, which should be
            at least twice as many as the circuit has weights.

    Raises:
        ValueError: for fewer or more wires.

    Example:
        >>> probe = qw.Probe()
        >>> plan = qw.plan(probe, time=2.0, epsilon=1e-8)
        >>> @qml.qnode(qml.device("qwcorr.qubit"))
        ... def circuit():
        ...     probe.prepare_state()
        ...     qw.Evolution(plan)
        ...     return qml.state()
        >>> bool(np.linalg.norm(circuit() - probe.target(2.0)) < 1e-8)
        True
    """

    def __init__(self, wires: int | WiresLike = 5):
        if isinstance(wires, Integral):
            wires = range(integer("wires", wires, 2, _MAX_WIRES))
        wires = as_wires("wires", wires)
        integer("the number of wires", len(wires), 2, _MAX_WIRES)
        super().__init__(wires, alpha=1.0, ancillas=1)

    def _identity(self) -> tuple[Any, ...]:
        return (self.wires.labels,)

    @property
    def _spacing(self) -> float:
        """The eigenvalues are plus and minus cos((k + 1/2) spacing)."""
        return np.pi / 2 ** len(self.wires)

    @property
    def eigenvalues(self) -> np.ndarray:
        """The diagonal of H, of shape (2^n,). The first wire holds the sign."""
        positive = np.cos((np.arange(2 ** (len(self.wires) - 1)) + 0.5) * self._spacing)
        return np.concatenate([positive, -positive])

    def prepare(self, registers: Registers) -> list[Operator]:
        (ancilla,) = registers.ancillas
        gates = rotation(qml.RY, self._spacing / 2, ancilla)
        for bit, wire in enumerate(reversed(registers.system[1:])):
            gates += rotation(qml.RY, self._spacing * 2**bit, ancilla, [wire])
        return gates

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        parity = qml.CNOT([registers.system[0], *registers.ancillas])
        return [parity, *negate(ones([*controls, *registers.ancillas]), registers.all), parity]

    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(self.eigenvalues))

    def prepare_state(self) -> list[Operator]:
        """Queue the gates that turn the state 0 into the equal superposition of all eigenstates.

        Returns:
            Those gates, a Hadamard on each wire.
        """
        return [qml.Hadamard([wire]) for wire in self.wires]

    def target(self, time: float) -> np.ndarray:
        """The state that the exact evolution makes of the one from :meth:`prepare_state`.

        Args:
            time: the evolution time, which is tau.

        Returns:
            The amplitudes on ``wires``, of shape (2^n,).
        """
        phases = np.exp(-1j * real_number("time", time) * self.eigenvalues)
        return phases / np.sqrt(len(phases))

    def residuals(self, circuit: Plan | Walk, time: float | None = None) -> list[ExpectationMP]:
        """Measurements, for a QNode to return, that are all 0 if the evolution was exact.

        The circuit multiplies the eigenstate of eigenvalue x by a number F(x), its ``response``.
        The measurements let the amplitudes of x and -x interfere, which reveals F(x)^2 without a
        controlled evolution. Unlike a state that is conditioned on success, they also change if
        success becomes less likely.

        Args:
            circuit: the ``Plan`` or ``Walk`` that was applied after :meth:`prepare_state`.
            time: what it should evolve for; its own ``time`` by default.

        Returns:
            A list of 2^n expectation values. For each eigenvalue x > 0 they are the real and
            imaginary part of (F(x)^2 e^{2 i time x} - 1) / 2^(n - 1), where F is the circuit's
            ``response``.

        Raises:
            ValueError: if no time is known, or the circuit is not for this probe.
        """
        if not isinstance(circuit, Plan | Walk) or circuit.encoding != self:
            raise ValueError("residuals takes a Plan or a Walk whose H is this probe")
        if time is None:
            time = circuit.time if isinstance(circuit, Plan) else circuit.settings.time
        if time is None:
            raise ValueError("this Walk has no time; give one here, or as qw.Walk(op, time)")
        system, work = circuit.wires[: len(self.wires)].labels, circuit.work_wires.labels
        observables = _residuals(self, real_number("time", time), circuit.scale, system, work)
        return [qml.expval(observable) for observable in observables]


@lru_cache(maxsize=8)
def _residuals(
    probe: Probe, time: float, scale: float, system: tuple, work: tuple
) -> list[Operator]:
    """The observables of :meth:`Probe.residuals`.

    They are cached, since they do not depend on the weights and take longer to build than the
    circuit takes to run.
    """
    sign, *rest = system
    positive, negative = np.split(probe.target(time), 2)
    observables = []
    with qml.QueuingManager.stop_recording():
        # The success projector is split into factors of four wires. More factors would slow
        # PennyLane down, and larger ones would slow lightning.qubit, which builds a matrix for
        # each.
        groups = (work[start : start + 4] for start in range(0, len(work), 4))
        success = [qml.Projector([0] * len(group), group) for group in groups]
        offset = qml.s_prod(-1 / len(positive), qml.Identity([sign]))
        for k, turn in enumerate(scale**2 * negative / positive):
            pair = qml.Projector(list(pattern_of(k, rest).values()), rest)
            real, imaginary = (
                qml.prod(*success, pair, qml.Hermitian(_coherence(factor), [sign]))
                for factor in (turn, -1j * turn)
            )
            observables += [qml.sum(real, offset), imaginary]
    return observables
