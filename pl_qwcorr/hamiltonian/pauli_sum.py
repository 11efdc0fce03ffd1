"""Reading an operator as a sum of Pauli words, with coefficients that keep their derivatives."""

from collections.abc import Sequence
from functools import cache, reduce
from operator import matmul
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import (
    Tensor,
    as_number,
    is_differentiated,
    is_torch_tracked,
    real_vector,
    value_or_none,
)
from pl_qwcorr._base.wires import operator_wires
from pl_qwcorr.gates.multiplexer import walsh_transform
from pl_qwcorr.hamiltonian.pauli_algebra import Word
from pl_qwcorr.hamiltonian.validation import refusing_gradient, require_finite, require_hermitian

#: A factor that is no Pauli sum is expanded in Pauli words if it has at most this many wires.
MAX_EXPANDED_WIRES = 6


_LETTERS = frozenset([qml.X, qml.Y, qml.Z, qml.Identity])


class NotPauliError(TypeError):
    """The operator has no Pauli expansion of reasonable size."""


class PauliSum(NamedTuple):
    """A Pauli sum: ``terms`` maps each Pauli word to its coefficient, in the order given.

    The identity is the empty word. A coefficient is a float, or a tensor if it is being
    differentiated. Constant zeros are left out. ``no_gradient_marker`` is set if H has trainable
    PyTorch parameters that are not coefficients; see ``validation.refusing_gradient``.
    """

    wires: Wires
    terms: dict[Word, Tensor]
    no_gradient_marker: Tensor | None

    def vector(self, words: Sequence[Word]) -> Tensor:
        """The coefficients of ``words``, then that of the identity."""
        return real_vector([self.terms.get(word, 0.0) for word in (*words, ())])


def _expand(op: Operator) -> PauliSentence:
    """Expand the matrix of ``op`` in Pauli words.

    Unlike ``qml.pauli_decompose``, this drops only coefficients at the level of rounding errors.
    """
    if len(op.wires) > MAX_EXPANDED_WIRES or isinstance(op, qml.SparseHamiltonian):
        raise NotPauliError(
            f"H holds a sparse matrix or a factor on more than {MAX_EXPANDED_WIRES} wires that "
            "is no Pauli sum; use MatrixEncoding or UnitaryEncoding"
        )
    matrix = np.asarray(value_or_none(qml.matrix(op, wire_order=op.wires)), complex)
    if len(matrix) != 2 ** len(op.wires):
        raise ValueError(f"H must act on qubits, but {op.name} does not; pass its matrix instead")
    require_finite(matrix)
    labels = np.arange(len(matrix))
    table = walsh_transform(matrix[labels[:, None], labels[:, None] ^ labels])  # [z, x]
    sentence = PauliSentence()
    for z, x in np.argwhere(np.abs(table) > 2.0**-53 * np.abs(table).max()):
        letters = {
            wire: "IXZY"[(x >> shift & 1) + 2 * (z >> shift & 1)]
            for shift, wire in enumerate(reversed(op.wires))
        }
        phase = (1, 1j, -1, -1j)[int(x & z).bit_count() % 4]
        sentence[PauliWord(letters)] = as_number(table[z, x] * phase)
    return sentence


@cache
def is_a(kind: Any, *others: Any) -> bool:
    """A cached ``issubclass``. The plain one is slow for PennyLane's abstract classes."""
    return issubclass(kind, others)


def has_reliable_sentence(op: Operator) -> bool:
    """Whether ``op.pauli_rep`` exists and can be trusted.

    It cannot be trusted in two cases. For a ``change_op_basis`` it has the factors in reverse
    order. And it misses PyTorch's in-place updates of a trainable scalar, which the operands
    follow.
    """
    pending = [op]
    while pending:
        part = pending.pop()
        kind: Any = type(part)
        if is_a(kind, qml.ops.ChangeOpBasis):
            return False
        if is_a(kind, qml.ops.SProd) and is_differentiated(part.scalar):
            return False
        if is_a(kind, qml.ops.CompositeOp):
            pending += [x for x in part.operands if type(x) not in _LETTERS]
        elif is_a(kind, qml.ops.SymbolicOp):
            pending.append(part.base)
    return op.pauli_rep is not None


def _summed(op: qml.ops.Sum, lost_parameters: list[Tensor]) -> PauliSentence:
    total = PauliSentence()
    operands = op.operands
    if isinstance(op, qml.ops.LinearCombination) and is_torch_tracked(op.coeffs):
        # The operands hold views, which PyTorch rejects once the tensor is updated in place.
        operands = [qml.s_prod(op.coeffs[i], term) for i, term in enumerate(op.ops)]
    for operand in operands:
        for word, value in _sentence(operand, lost_parameters).items():
            total[word] = total[word] + value if word in total else value
    # ``simplify`` drops a factor whose value is 1 from the operands, even a trainable one. That
    # factor survives in ``pauli_rep``, so its derivative is taken from there.
    for word, value in (op.pauli_rep or {}).items():
        if is_differentiated(value) and not is_differentiated(total[word]):
            total[word] = as_number(value)
    return total


def _sentence(op: Operator, lost_parameters: list[Tensor]) -> PauliSentence:
    """Expand ``op`` in Pauli words, with coefficients that keep their derivatives.

    An operand that has to be expanded through its matrix loses the derivatives in its parameters.
    Those parameters are appended to ``lost_parameters``.
    """
    arithmetic = isinstance(op, qml.ops.SProd | qml.ops.Sum | qml.ops.Prod | qml.ops.ChangeOpBasis)
    trainable_power = isinstance(op, qml.ops.Pow | qml.ops.Adjoint) and any(
        map(is_differentiated, op.data)
    )
    if has_reliable_sentence(op) or (trainable_power and op.pauli_rep is not None):
        return PauliSentence({word: as_number(value) for word, value in op.pauli_rep.items()})
    if not arithmetic:
        sentence = _expand(op) if not any(map(_is_hidden, op.data)) else PauliSentence()
        lost_parameters += op.data
        return sentence
    if isinstance(op, qml.ops.SProd):
        scalar, base = as_number(op.scalar), _sentence(op.base, lost_parameters)
        return PauliSentence({word: scalar * value for word, value in base.items()})
    if isinstance(op, qml.ops.Sum):
        return _summed(op, lost_parameters)
    return reduce(matmul, [_sentence(operand, lost_parameters) for operand in op.operands])


def _is_hidden(value: Tensor) -> bool:
    return is_differentiated(value) and value_or_none(value) is None


def _check_values(sentence: PauliSentence, hermitian: bool) -> None:
    if set(map(type, sentence.values())) == {float}:
        return require_finite(np.array(list(sentence.values())))
    known = {
        word: value_or_none(value) for word, value in sentence.items() if not _is_hidden(value)
    }
    values = np.array(list(known.values()), complex)
    require_finite(values)
    if hermitian and len(values):
        worst = int(np.argmax(np.abs(values.imag)))
        where = f"{list(known)[worst]} has the coefficient {values[worst]:.6g}"
        require_hermitian(abs(values[worst].imag), np.abs(values).max(), where)


def read_pauli_sum(H: Any, wires: Any = None, hermitian: bool = True) -> PauliSum:
    """Read an operator, ``PauliSentence`` or ``PauliWord`` as a Pauli sum on ``wires``.

    The wires are those of H by default. With ``hermitian=False`` the coefficients may be complex.
    """
    H = PauliSentence({H: 1.0}) if isinstance(H, PauliWord) else H
    if not isinstance(H, Operator | PauliSentence):
        raise NotPauliError(
            f"H must be a PennyLane operator or PauliSentence here, got {type(H).__name__}"
        )
    lost_parameters: list[Tensor] = []
    with qml.QueuingManager.stop_recording():
        if isinstance(H, Operator):
            sentence = _sentence(H, lost_parameters)
        else:
            sentence = PauliSentence({word: as_number(value) for word, value in H.items()})
    no_gradient_marker = refusing_gradient(lost_parameters)
    wires = operator_wires(Wires(H.wires), wires)
    _check_values(sentence, hermitian)
    position = {wire: number for number, wire in enumerate(wires)}
    terms = {}
    for word, value in sentence.items():
        key = tuple(sorted([(position[wire], letter) for wire, letter in word.items()]))
        if is_differentiated(value) or (value.imag and not hermitian):
            terms[key] = value
        elif value.real != 0:
            terms[key] = float(value.real)
    return PauliSum(wires, terms, no_gradient_marker)
