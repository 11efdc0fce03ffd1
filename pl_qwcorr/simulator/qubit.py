"""The device qwcorr.qubit."""

from typing import Any

from pl_qwcorr.simulator.block_qubit import BlockQubit


class QwcorrQubit(BlockQubit):
    """``qml.device("qwcorr.qubit")`` is default.qubit, with each evolution applied in one step.

    An evolution succeeds if its work wires end in 0. The device applies the matrix that the circuit
    then applies, approximation errors included, straight to the system wires. So it builds no gates
    and simulates no work wires. Results are conditioned on success unless they measure
    ``plan.success()``, the projector on that outcome.

    If your gates act on the work wires between two evolutions, the circuit runs gate by gate. Any
    other use of a work wire raises a ``DeviceError`` when the circuit runs.

    Args:
        wires: the number of wires or their labels, which need not include work wires; by default
            those that each circuit uses.
        shots: the default number of shots, or None for exact results. PennyLane now prefers
            ``qml.set_shots`` on the QNode.
        seed: the seed for sampling: anything that ``numpy.random.default_rng`` takes, or a JAX key.
            The default, ``"global"``, draws a seed from NumPy's global generator.
        max_workers: the most processes that run a batch of circuits in parallel. By default all run
            in this process, and circuits that are being differentiated always do.
        mpi: whether to split the state over the ranks of ``MPI.COMM_WORLD``. It needs ``wires``,
            and the ``mpi`` extra.

    Example:
        >>> H = qml.spin.heisenberg("chain", [12])
        >>> @qml.qnode(qml.device("qwcorr.qubit"))
        ... def circuit():
        ...     qml.X(0)
        ...     qw.evolve(H, time=2.0, epsilon=1e-10)
        ...     return qml.expval(H)                          # the energy is conserved
        >>> print(circuit().round(7))
        9.0
    """

    def __new__(
        cls,
        wires: Any = None,
        shots: Any = None,
        seed: Any = "global",
        max_workers: int | None = None,
        *,
        mpi: bool = False,
    ) -> Any:
        if not mpi:
            return super().__new__(cls)
        from pl_qwcorr.simulator.mpi.device import SplitQubit

        QwcorrQubit.register(SplitQubit)  # so that it passes isinstance checks
        return SplitQubit(wires, shots, seed, max_workers)
