"""Reading a small pair of oracles back into a matrix, by simulating them."""

from collections.abc import Sequence

import numpy as np
from pennylane.operation import Operator

from pl_qwcorr.encodings.simulation import run
from pl_qwcorr.encodings.value_format import ValueFormat


def _images(name: str, gates: Sequence[Operator], inputs: np.ndarray, wires: int) -> np.ndarray:
    """The basis state to which ``gates`` take each of the basis states ``inputs``.

    Each input is given a different amplitude, so that one simulation shows where all of them go.
    """
    tags = np.linspace(1, 2, len(inputs))
    state = np.zeros(2**wires)
    state[inputs] = tags / np.linalg.norm(tags)
    result = run(gates, state)
    images = np.argsort(result.real)[-len(inputs) :]
    if not np.allclose(result[images], state[inputs], rtol=1e-10, atol=0):
        raise ValueError(
            f"{name} must take basis states to basis states with no phase, but it makes "
            "superpositions or adds phases"
        )
    return images


def _require(holds: np.ndarray, message: str, **values: np.ndarray) -> None:
    """Raise ``message``, filled with the ``values`` at the first index where ``holds`` is false."""
    if not holds.all():
        first = np.unravel_index(np.argmin(holds), holds.shape)
        raise ValueError(message.format(**{key: array[first] for key, array in values.items()}))


def read_oracles(
    position: Sequence[Operator],
    value: Sequence[Operator],
    qubits: int,
    sparsity: int,
    scratch: int,
    form: ValueFormat,
) -> np.ndarray:
    """The dense matrix that O_F and O_H describe. A ValueError reports their first fault."""
    size = 2**qubits
    j, slot = np.indices((size, sparsity))
    inputs = (j * size + slot).ravel() << scratch
    images = _images("O_F", position, inputs, 2 * qubits + scratch).reshape(j.shape)
    rows, columns = np.divmod(images >> scratch, size)
    _require(rows == j, "O_F must leave the row alone, but changes row {j} to {to}", j=j, to=rows)
    _require(images % 2**scratch == 0, "O_F leaves scratch wires dirty for row {j}", j=j)
    listed = np.zeros((size, size), bool)
    listed[j, columns] = True

    j, k = np.indices((size, size))
    shift = form.bits + scratch
    images = _images("O_H", value, np.arange(size**2) << shift, 2 * qubits + shift).reshape(j.shape)
    where = {"j": j, "k": k}
    _require(images >> shift == j * size + k, "O_H changes the row or column ({j}, {k})", **where)
    _require(images % 2**scratch == 0, "O_H leaves scratch wires dirty at ({j}, {k})", **where)
    codes = (images >> scratch) % 2**form.bits
    matrix = form.decode(codes)
    _require(
        np.abs(matrix - matrix.conj().T) <= 1e-14 * form.max_norm,
        "H is not Hermitian: O_H gives H[{j}, {k}] = {a:.6g} but H[{k}, {j}] = {b:.6g}",
        a=matrix,
        b=matrix.T,
        **where,
    )
    _require(
        listed | (matrix == 0),
        "O_H gives H[{j}, {k}] = {a:.6g}, but O_F does not list column {k} among the first "
        f"sparsity={sparsity} of row {{j}}",
        a=matrix,
        **where,
    )
    return matrix
