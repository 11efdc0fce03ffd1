"""Expectation values and variances, found by applying the observable O to the state.

The variance is ||O psi||^2 minus the squared mean, so it costs no more than the mean does.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import ExpectationMP, StateMeasurement, VarianceMP
from pennylane.operation import Operator
from pennylane.wires import Wires
from scipy import sparse

from pl_qwcorr._base.arrays import Tensor, as_complex, as_double, digest, to_interface
from pl_qwcorr.hamiltonian.operators import SparseOperator
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum
from pl_qwcorr.simulator.holder import squared_norms
from pl_qwcorr.simulator.kernel.choice import space_of, wants_compiling
from pl_qwcorr.simulator.kernel.recurrence import Interval
from pl_qwcorr.simulator.observables import (
    Observable,
    Pattern,
    Product,
    Scaled,
    Total,
    UnreadableError,
    as_operator,
    is_constant,
    nodes_of,
    parameters_of,
    read,
)
from pl_qwcorr.simulator.series import Polynomials, apply_series


def with_wires_last(state: Tensor, wire_order: Wires, wires: Sequence) -> Tensor:
    """Reshape flat state vectors to the three axes (batch, other wires, ``wires``)."""
    own, count = wire_order.indices(Wires(wires)), len(wire_order)
    others = [axis for axis in range(count) if axis not in own]
    axes = [0, *(1 + axis for axis in (*others, *own))]
    moved = qml.math.transpose(state.reshape((-1,) + (2,) * count), axes)
    return moved.reshape((-1, 2 ** len(others), 2 ** len(own)))


class Multiplier:
    """Multiplies states by observables.

    A state has a batch axis, and then an axis for each wire. ``axes`` maps each wire to its axis.
    """

    def __init__(self, axes: dict[Hashable, int]):
        self.axes = axes

    def times(self, node: Observable, state: Tensor) -> Tensor:
        if isinstance(node, Total):
            return reduce(add, (self.times(term, state) for term in node.terms))
        if isinstance(node, Product):
            return reduce(lambda new, factor: self.times(factor, new), node.factors[::-1], state)
        if isinstance(node, Scaled):
            return self.scaled(node.weight, self.times(node.base, state))
        if isinstance(node, Pattern):
            return state * to_interface(self.mask(node.bits, state.ndim), [state])
        return self.times_leaf(node, state)

    def scaled(self, weight: Tensor, state: Tensor) -> Tensor:
        return to_interface(weight, [state]) * state

    def mask(self, bits: dict[Hashable, int], dimensions: int) -> np.ndarray:
        """1 where the wires have these bits and 0 elsewhere, to broadcast with a state."""
        own = {self.axes[wire]: bit for wire, bit in bits.items()}
        mask = np.zeros([2 if axis in own else 1 for axis in range(dimensions)])
        mask[tuple(own.get(axis, 0) for axis in range(dimensions))] = 1
        return mask

    def times_leaf(self, leaf: PauliSum | Operator, state: Tensor) -> Tensor:
        own = [self.axes[wire] for wire in leaf.wires]
        order = [axis for axis in range(state.ndim) if axis not in own] + own
        moved = qml.math.transpose(state, order)
        new = _times_rows(leaf, moved.reshape((-1, 2 ** len(own))))
        return qml.math.transpose(new.reshape(moved.shape), np.argsort(order).tolist())


def _times_rows(leaf: PauliSum | Operator, rows: Tensor) -> Tensor:
    operator: Any
    if isinstance(leaf, PauliSum):
        values = np.array(list(leaf.terms.values()))
        if values.imag.any():  # the kernel multiplies by Hermitian sums only
            real, imaginary = (
                leaf._replace(terms=dict(zip(leaf.terms, part, strict=True)))
                for part in (values.real, values.imag)
            )
            return _times_rows(real, rows) + 1j * _times_rows(imaginary, rows)
        if not any(leaf.terms):  # a multiple of the identity, which may have no wires
            return rows * float(values.real.sum())
        operator = PauliTerms(list(leaf.terms), len(leaf.wires)).operator(values.real)
    elif isinstance(leaf, qml.SparseHamiltonian):
        operator = SparseOperator(sparse.csr_array(leaf.data[0] * 1.0), np.inf)
    elif isinstance(leaf, qml.Projector):  # the matrix of a projector on a state vector may be huge
        vector = as_double(to_interface(leaf.data[0], [rows])) + 0j
        return (rows @ qml.math.conj(vector))[:, None] * vector
    else:
        matrix = as_double(to_interface(leaf.matrix(), [rows]))
        return rows @ qml.math.transpose(matrix + 0j)
    space = space_of(operator, rows.shape[1], 1, wants_compiling(operator, len(rows)))
    # On [-1, 1] the Chebyshev polynomial T_1 is the operator itself, whatever its spectrum.
    first = np.array([[0, 1]], complex)
    return apply_series(Polynomials(Interval(0.0, 1.0), space), first, rows)[0]


class OwnMeasurement(StateMeasurement):
    """A measurement that the device puts in place of the user's.

    ``data`` are the parameters inside it, which ``tape.get_parameters`` does not see.
    """

    data: Sequence[Tensor] = ()
    _shortname = "expval"  # qml.Tracker and qml.specs fail on a measurement without this name


class Moment(OwnMeasurement):
    """The expectation value or variance that ``source`` asks for, of ``observable`` on ``wires``.

    Attributes:
        tree: the observable as a tree of the nodes in ``observables.py``.
        labels: the names that the tree has for ``wires``, which default.qubit may later renumber.
    """

    def __init__(self, source: Any, observable: Observable, wires: Wires):
        self.tree = read(observable)
        super().__init__(wires=wires)
        self._source, self._observable, self.labels = source, observable, wires
        self.is_variance, self._shortname = type(source) is VarianceMP, source._shortname
        self.data = tuple(parameters_of(self.tree))

    @property
    def hash(self) -> int:
        matrices = [sparse.csr_array(value) for value in self.data if sparse.issparse(value)]
        entries = (part for m in matrices for part in (m.data, m.indices, m.indptr))
        return hash((self._source.hash, self.wires, digest(*entries)))

    @cached_property
    def powers(self) -> list[Observable]:
        """The observable and, for a variance, its square."""
        return [self.tree, Product((self.tree, self.tree))][: 1 + self.is_variance]

    def suits_default_qubit(self) -> bool:
        """Whether default.qubit measures this correctly and quickly.

        It diagonalises a product, and also a sum under ``qml.var``. That is slow for many terms,
        and loses the derivatives of their coefficients.
        """

        def is_simple(node: Observable) -> bool:
            return is_constant(node) and not any(
                isinstance(part, Total | qml.SparseHamiltonian)
                or (isinstance(part, PauliSum) and len(part.terms) > 1)
                for part in nodes_of(node)
            )

        def is_measured_by_terms(node: Observable) -> bool:
            if isinstance(node, Total):
                return all(map(is_measured_by_terms, node.terms))
            return isinstance(node, PauliSum) or is_simple(getattr(node, "base", node))

        return is_simple(self.tree) if self.is_variance else is_measured_by_terms(self.tree)

    def as_ordinary(self) -> Any:
        ordinary = with_observable(self._source, self._observable)
        renamed = dict(zip(self.labels, self.wires, strict=True))
        return ordinary if self.labels == self.wires else ordinary.map_wires(renamed)

    def process_state(self, state: Tensor, wire_order: Wires) -> Tensor:
        axes = (1 + axis for axis in wire_order.indices(self.wires))
        states = as_complex(to_interface(state, self.data)).reshape((-1,) + (2,) * len(wire_order))
        applied = Multiplier(dict(zip(self.labels, axes, strict=True))).times(self.tree, states)
        overlaps = qml.math.real(qml.math.conj(states) * applied)
        values = qml.math.sum(overlaps.reshape((len(states), -1)), axis=1)
        if self.is_variance:
            values = squared_norms(applied) - values**2
        return values if len(state.shape) > 1 else values[0]


def with_observable(measurement: Any, observable: Observable) -> Any:
    """The same kind of measurement, with all its options, of another observable."""
    if observable is measurement.obs:
        return measurement
    changed = measurement.__copy__()
    changed.obs = as_operator(observable)
    return changed


def as_moment(measurement: Any, observable: Observable, wires: Wires) -> Any:
    """A :class:`Moment` if the measurement can be one, and otherwise an ordinary measurement."""
    if type(measurement) in (ExpectationMP, VarianceMP) and observable is not None and wires:
        try:
            return Moment(measurement, observable, wires)
        except UnreadableError:
            pass
    return with_observable(measurement, observable)
