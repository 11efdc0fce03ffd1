"""A structured example of oracles: hopping on a ring."""

from typing import Any

import pennylane as qml
from scipy import sparse

from pl_qwcorr._base.arguments import integer, real_number
from pl_qwcorr.encodings.oracle import OracleEncoding
from pl_qwcorr.encodings.value_format import ValueFormat
from pl_qwcorr.gates.arithmetic import add
from pl_qwcorr.gates.basic import Register, flip, pattern_of
from pl_qwcorr.hamiltonian.validation import require_matrix_size


class RingHopping(OracleEncoding):
    """Hopping on a ring of 2^n sites, as an example of an :class:`OracleEncoding`.

    Its oracles are adders, so a walk step has O(n) gates. The Hamiltonian is::

        H = hopping * sum_j (|j + 1><j| + |j><j + 1|),    with alpha = 2 |hopping|

    Args:
        qubits: n, the number of system wires. It must be at least 2.
        hopping: the amplitude for hopping between neighbouring sites. It is real and not 0.
        wires: the system wires, the first most significant; ``range(qubits)`` by default.

    Raises:
        ValueError: if ``qubits`` is below 2, ``hopping`` is 0, or the wires do not fit.

    Example:
        >>> qw.RingHopping(2, hopping=-1.0).read_matrix() + 0
        array([[ 0., -1.,  0., -1.],
               [-1.,  0., -1.,  0.],
               [ 0., -1.,  0., -1.],
               [-1.,  0., -1.,  0.]])
    """

    def __init__(self, qubits: int, hopping: float = 1.0, wires: Any = None):
        qubits, self.hopping = integer("qubits", qubits, 2), real_number("hopping", hopping)
        if self.hopping == 0:
            raise ValueError("hopping must not be 0")

        def position(row: Register, column: Register) -> None:
            with qml.QueuingManager.stop_recording():
                # The column's 0 becomes the offset +1 and its 1 becomes -1; then the row is added.
                gates = [qml.CNOT([column[-1], wire]) for wire in column[:-1]]
                gates += flip(column[-1], {column[-2]: 0}) + add(row, column)
            for gate in gates:
                qml.apply(gate)

        def value(row: Register, column: Register, bits: Register) -> None:
            with qml.QueuingManager.stop_recording():
                adder = add(row, column)  # in reverse it subtracts, which leaves column - row
                neighbours = [pattern_of(offset % 2**qubits, column) for offset in (1, -1)]
                marks = [gate for bit in bits for at in neighbours for gate in flip(bit, at)]
            for gate in [*adder[::-1], *marks, *adder]:
                qml.apply(gate)

        form = ValueFormat(abs(self.hopping), 1, int(self.hopping < 0), exact=True)
        super().__init__(position, value, qubits=qubits, sparsity=2, value_format=form, wires=wires)

    def matrix(self) -> sparse.csr_array:
        require_matrix_size(self.wires)
        size = 2 ** len(self.wires)
        offsets = [1, -1, size - 1, 1 - size]
        return sparse.diags_array([self.hopping] * 4, offsets=offsets, shape=(size, size)).tocsr()

    def norm_at_least(self) -> float:
        return self.alpha  # the uniform state's eigenvalue
