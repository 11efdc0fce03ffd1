"""``compare``: a table of what every method costs for one H, time and error."""

from __future__ import annotations

from typing import Any

from pl_qwcorr.api import checked_request, plan
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.encodings.choose import HamiltonianLike, as_encoding
from pl_qwcorr.hamiltonian.read import Hamiltonian
from pl_qwcorr.planning.minimize import Minimize, checked_minimize
from pl_qwcorr.planning.time import single_time
from pl_qwcorr.reports.table import Table
from pl_qwcorr.reports.trotter import trotter_rows
from pl_qwcorr.schedules.options import checked_options, suggests_options

#: The name of each row, and the options of ``plan`` that give it.
_METHODS: dict[str, dict[str, Any]] = {
    "walk, rounds=0": {"rounds": 0},
    "walk, rounds=1": {},
    "walk, rounds=2": {"rounds": 2},
    "walk, amplify=correction": {"amplify": "correction"},
    "walk, amplify=correction, oaa_steps=2": {"amplify": "correction", "oaa_steps": 2},
    "walk, amplify=none": {"amplify": "none"},
    "taylor, rounds=0": {"method": "taylor", "rounds": 0},
    "taylor, rounds=1": {"method": "taylor"},
    "qsp": {"method": "qsp"},
}
_GATES = ("toffoli", "cnot", "rotations", "t", "two_qubit")
_COLUMNS = {
    "method": "",
    "queries": ",",
    "wires": "",
    "error": "bound",
    "success_probability": ".6f",
    **dict.fromkeys(_GATES, ","),
}

#: Gates are counted if one walk step has at most this many, which keeps a comparison quick.
_COUNTED_STEP_GATES = 30_000


@suggests_options
def compare(
    H: HamiltonianLike,
    time: float,
    epsilon: float = 1e-6,
    *,
    unary: bool = False,
    minimize: Minimize = None,
) -> Table:
    """Compare the cost, the error and the success probability of every method for e^{-iHt}.

    No circuit is expanded. For a Pauli sum there are also rows for
    ``qml.TrotterProduct(qml.simplify(H), -time, **options)``, where its error can be computed or
    bounded.

    Args:
        H: the Hamiltonian: a Hermitian PennyLane operator, a dense or sparse matrix, or an
            :class:`Encoding`.
        time: the evolution time.
        epsilon: the error that every method must meet, in the spectral norm.
        unary: for a Pauli sum, whether to spend more work wires to save Toffoli gates.
        minimize: ``"t"`` or ``"cnot"``, to count the circuits with the fewest T gates or two-qubit
            gates.

    Returns:
        A :class:`Table` with a row for each method. Its keys are ``method``, ``queries`` (the uses
        of H), ``wires``, ``error`` and ``success_probability``, and the gate counts ``toffoli``,
        ``cnot``, ``rotations``, ``t`` and ``two_qubit`` of :class:`Resources`. The key ``options``
        holds the arguments with which :func:`plan` gives that row's circuit. The T count ``t``
        allows a further error of ``epsilon`` for writing all rotations in T gates. A count that was
        not made is None.

    Raises:
        ValueError: if H is not Hermitian, or no method reaches ``epsilon``.
        TypeError: if ``time`` is not one real number, or an option is unknown.

    Example:
        >>> table = qw.compare(qml.spin.heisenberg("chain", [4]), time=2.0, epsilon=1e-6)
        >>> min(table, key=lambda row: row["queries"] or float("inf"))["method"]
        'qsp'
    """
    checked_request(H, time, epsilon)
    checked_minimize(minimize)
    hamiltonian = H if isinstance(H, Encoding) else Hamiltonian(H)
    encoding, time = as_encoding(hamiltonian, unary=unary), single_time(time)
    unitaries = as_encoding(hamiltonian, unitaries=True, unary=unary)
    common = {name: value for name, value in [("unary", unary), ("minimize", minimize)] if value}
    rows, notes, failures = [], [], []
    for name, options in _METHODS.items():
        chosen = unitaries if checked_options(**options).method.encodes_unitaries else encoding
        try:
            planned = plan(chosen, time, epsilon, minimize=minimize, **options)
        except ValueError as error:
            failures.append(error)
            notes.append(f"{name}: {error}")
            continue
        counted = minimize or chosen.step_gates <= _COUNTED_STEP_GATES
        resources = planned.resources() if counted else None
        rows.append(
            {
                "method": name,
                "options": options | common,
                "queries": planned.queries,
                "wires": len(planned.wires + planned.work_wires),
                "error": planned.error,
                "success_probability": planned.success_probability,
                **{kind: getattr(resources, kind, None) for kind in _GATES},
            }
        )
    if not rows:
        raise failures[0]
    if any(row["cnot"] is None for row in rows):
        notes.append("A walk step is too large to count quickly; use plan.resources() for gates.")
    if rounding := encoding.rounding - encoding.certified_rounding:
        notes.append(f"The oracle's rounding adds up to {abs(time) * rounding:.3g} error.")
    terms = encoding.plain_pauli_terms() or {}
    if len(terms) == 1:
        notes.append("H is one Pauli word, which a single qml.PauliRot evolves exactly.")
    elif terms:
        for row in trotter_rows(terms, len(encoding.wires), time, epsilon):
            rows.append({"queries": None} | row)
            steps = row["options"]["n"]
            notes.append(
                f"{row['method']}: n={steps:,}, error {row['error_is']} for qml.simplify(H)."
            )
    return Table(_COLUMNS, rows, notes)
