"""The quantum walk on two copies of the system, which matrices and oracles share.

It is that of Berry, Childs and Kothari, arXiv:1501.01715. The state is |row, mark> |column, flag>,
where the mark and the flag are one wire each. T gives entry (j, k) an amplitude of modulus
sqrt(|H_jk| / alpha) on |j, 0> |k, 0>. It leaves the rest of the row's weight on |j, 0> |k, 1>. S
swaps the two halves, which takes that rest out of the range of T, so it adds nothing to the block.

A square root cannot carry the sign of a diagonal entry. So T moves negative entries to
|j, 1> |k, 1>, and S also negates the states whose mark and flag are both 1.
"""

from pennylane.operation import Operator

from pl_qwcorr.encodings.base import Encoding, Registers
from pl_qwcorr.gates.basic import Register, Wire, negate, ones, swap


def walk_registers(registers: Registers) -> tuple[tuple[Wire, ...], Wire, tuple[Wire, ...], Wire]:
    """The wires of the row, the mark, the column and the flag."""
    mark, *column, flag = registers.ancillas
    return registers.system, mark, tuple(column), flag


class SparseWalk(Encoding):
    """An encoding whose S is the swap of the sparse walk. A subclass implements T."""

    _signed: bool  # whether T ever sets the mark

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        row, mark, column, flag = walk_registers(registers)
        pairs = zip((*row, mark), (*column, flag), strict=True)
        ops = [op for pair in pairs for op in swap(*pair, controls, registers.all)]
        return ops + (negate(ones([*controls, mark, flag]), registers.all) if self._signed else [])
