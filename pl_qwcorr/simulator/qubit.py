"""The device qwcorr.qubit."""

from typing import Any

from pl_qwcorr.simulator.block_qubit import BlockQubit


class QwcorrQubit(BlockQubit):
    """``qml.device("qwcorr.qubit")`` is default.qubit, with each evolution applied in one step.

    It applies what an evolution's circuit does on success, errors and all, straight to the system
    wires. So it builds no gates and simulates no work wires. Results are conditioned on success
    unless they measure ``plan.success()``, and any other use of a work wire raises a
    ``DeviceError`` when the circuit runs.

    Args:
        wires: the number of wires or their labels, which need not include work wires; by default
            those that each circuit uses.
        shots: as for default.qubit.
        seed: as for default.qubit.
        max_workers: as for default.qubit. Circuits that are being differentiated stay in this
            process.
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

        QwcorrQubit.register(SplitQubit)  # for isinstance
        return SplitQubit(wires, shots, seed, max_workers)
