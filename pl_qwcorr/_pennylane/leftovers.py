"""Taking an H that was built inside a QNode off the queue, with the operators it was built from.

PennyLane queues every new operator as a gate, and removes it again when it becomes the operand of
another. Arithmetic on a ``LinearCombination``, ``simplify``, ``map_wires`` and the converters from
other packages omit that removal, so their intermediate operators would be applied as gates. We
recognise these leftovers by the Python objects that they share with H, and never by value alone. So
an equal operator that the user applies on purpose stays on the queue.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import dropwhile, islice, takewhile
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import CompositeOp, LinearCombination, Prod, SProd, Sum
from pennylane.pauli import PauliSentence
from pennylane.queuing import AnnotatedQueue

from pl_qwcorr._base.arrays import value_or_none
from pl_qwcorr._pennylane.queues import QueueReader, newest_first, open_queues


class _QueuedArithmetic(QueueReader):
    """An index of a queue's sums, products and multiples, by the objects that each contains."""

    def __init__(self, queue: AnnotatedQueue):
        super().__init__(queue)
        # Sums that are never meant as gates. They are removed whatever H is.
        self.never_gates: list[Operator] = []
        self._entries: list[Operator] = []
        self._indexed = 0  # how many of the entries have been put into _entries_by_id
        self._entries_by_id: dict[int, list[Operator]] = defaultdict(list)

    def _add(self, entry: Any) -> None:
        if not isinstance(entry, Sum | Prod | SProd) or _is_applied_copy(entry):
            return
        if _is_spin_model(entry) or _is_empty_sum(entry):
            self.never_gates.append(entry)
        self._entries.append(entry)

    def has_entries_besides(self, H: Any) -> bool:
        """Whether the queue may hold arithmetic other than H.

        Usually it does not, and then the index need not be built.
        """
        # An entry that was taken as an operand never returns to the queue, so it is dropped.
        new = [entry for entry in self._entries[self._indexed :] if entry in self._queue]
        self._entries[self._indexed :] = new
        return self._indexed > 0 or any(entry is not H for entry in new)

    def entries_sharing(self, objects: set[int]) -> list[Operator]:
        """The entries still on the queue that hold an object with one of these ids."""
        for entry in self._entries[self._indexed :]:
            for key in _Ingredients(entry).objects if entry in self._queue else ():
                self._entries_by_id[key].append(entry)
        self._indexed = len(self._entries)
        found = {id(op): op for key in objects for op in self._entries_by_id.get(key, ())}
        return [op for op in found.values() if op in self._queue]


def _is_applied_copy(op: Operator) -> bool:
    """Whether ``qml.apply`` may have queued ``op``, in which case it is meant as a gate.

    That function queues a copy, whose hyperparameters still hold the original's operands.
    """
    if isinstance(op, SProd):
        return not isinstance(op.base, CompositeOp | SProd) or _is_applied_copy(op.base)
    return op.hyperparameters["operands"] is not op.operands


def _with_operands(op: Operator) -> Iterator[Operator]:
    """``op`` and its operands at every depth."""
    yield op
    if isinstance(op, CompositeOp):
        for operand in op.operands:
            yield from _with_operands(operand)
    elif isinstance(op, qml.ops.SymbolicOp):
        yield from _with_operands(op.base)


def _operand_types(op: Operator) -> list[type]:
    return [type(part) for part in _with_operands(op)]


def _is_cached_pauli(op: Operator) -> bool:
    """Whether ``op`` is the one X, Y or Z on its wire that all simplified operators share."""
    if not isinstance(op, qml.X | qml.Y | qml.Z):
        return False
    (word,) = op.pauli_rep
    return word.operation() is op


def _is_spin_model(op: Operator) -> bool:
    """Whether ``op`` starts with 0 * I, as the sum does that ``qml.spin`` leaves on the queue."""
    first = op.operands[0] if type(op) is Sum else None
    if not isinstance(first, SProd) or not isinstance(first.base, qml.Identity):
        return False
    return isinstance(first.scalar, float) and first.scalar == 0


def _is_empty_sum(op: Operator) -> bool:
    """Whether ``op`` is ``qml.Hamiltonian([], [])``, from which a loop builds H up with ``+=``."""
    return isinstance(op, LinearCombination) and not op.ops


def _is_mapped_to(first: LinearCombination, second: LinearCombination) -> bool:
    """Whether ``map_wires`` made one from the other; it keeps the list of coefficients."""
    return first.coeffs is second.coeffs and _operand_types(first) == _operand_types(second)


def _is_scaled_into(part: LinearCombination, whole: LinearCombination) -> bool:
    """Whether some consecutive terms of ``whole`` are a multiple of ``part``."""
    if not part.ops:
        return False
    own, all_terms = [id(op) for op in part.ops], [id(op) for op in whole.ops]
    for start in (i for i in range(len(all_terms)) if all_terms[i : i + len(own)] == own):
        pairs = zip(part.coeffs, whole.coeffs[start:], strict=False)
        values = [(value_or_none(before), value_or_none(after)) for before, after in pairs]
        if any(value is None for pair in values for value in pair):
            return True
        before, after = np.array(values).T
        largest = np.argmax(np.abs(before))
        if np.allclose(before * after[largest], after * before[largest], rtol=1e-5, atol=0):
            return True
    return False


class _Ingredients:
    """The ids of the objects in an operator H: operands, Pauli words and coefficient lists."""

    def __init__(self, H: Operator | PauliSentence):
        self.parts = list(_with_operands(H))
        composites = [part for part in self.parts if isinstance(part, CompositeOp)]
        self.combinations = [part for part in composites if isinstance(part, LinearCombination)]
        self.ids = {id(part) for part in self.parts}
        self.words = {id(word) for part in self.parts for word in part.pauli_rep or ()}
        # simplify reuses its input's pauli_rep, and map_wires its hyperparameters or coefficients.
        self.kept = {id(part.pauli_rep) for part in self.parts if part.pauli_rep}
        self.kept |= {id(part.hyperparameters) for part in composites}
        coefficients = {id(part.coeffs) for part in self.combinations}
        self.objects = self.ids | self.words | self.kept | coefficients

    def include(self, op: Operator, enclosing: bool) -> bool:
        """Whether H was made from ``op``.

        ``enclosing`` says that ``op`` is on the queue of an outer recording context. PennyLane
        removes operands from the innermost queue only, so there even H's own operands can be left
        over.
        """
        if id(op) in self.ids:
            return enclosing
        if id(op.pauli_rep) in self.kept or id(op.hyperparameters) in self.kept:
            return True
        if isinstance(op, SProd):
            return self.include(op.base, enclosing)
        if isinstance(op, LinearCombination) and any(
            _is_mapped_to(op, other) or _is_scaled_into(op, other) for other in self.combinations
        ):
            return True
        if any(id(part) in self.ids or _is_cached_pauli(part) for part in _with_operands(op)):
            return enclosing and all(id(operand) in self.ids for operand in op.operands)
        return any(id(word) in self.words for word in op.pauli_rep or ())

    def is_converted_term(self, op: Any) -> bool:
        """Whether ``qml.from_qiskit_op`` simplified the product ``op`` into a term of H."""
        if not isinstance(op, Prod) or _is_applied_copy(op) or len(op.pauli_rep or ()) != 1:
            return False
        (word,) = op.pauli_rep
        if len(word) == 1:
            return id(word.operation()) in self.ids
        return not word or id(word) in self.words


def _unqueue_sources(H: Any, queue: AnnotatedQueue, enclosing: bool) -> None:
    """Remove what H was made from, and what that was made from in turn."""
    pending = [H] if enclosing or _QueuedArithmetic.of(queue).has_entries_besides(H) else []
    while pending:
        ingredients = _Ingredients(pending.pop())
        candidates = _QueuedArithmetic.of(queue).entries_sharing(ingredients.objects)
        sources = [op for op in candidates if ingredients.include(op, enclosing)]
        for op in [*sources, *(ingredients.parts if enclosing else ())]:
            queue.remove(op)
        pending += sources


def unqueue(H: Any) -> None:
    """Keep H, and the operators that it was made from, from being applied as gates."""
    queues = open_queues()
    with qml.QueuingManager.stop_recording():
        for depth, queue in enumerate(queues):
            if H in queue:  # qml.from_qiskit_op leaves its products directly before H
                earlier = dropwhile(lambda op: op is not H, newest_first(queue))
                products = list(takewhile(lambda op: type(op) is Prod, islice(earlier, 1, None)))
                if products:
                    for op in takewhile(_Ingredients(H).is_converted_term, products):
                        queue.remove(op)
            never_gates = _QueuedArithmetic.of(queue).never_gates
            while never_gates:
                queue.remove(never_gates.pop())
            if isinstance(H, Operator | PauliSentence):
                _unqueue_sources(H, queue, enclosing=depth > 0)
                queue.remove(H)
