"""The three entry points: ``schedule``, ``plan`` and ``evolve``."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

from pennylane.wires import WiresLike

from pl_qwcorr._base.arrays import Tensor, is_array, refuse_operator_array
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.encodings.choose import HamiltonianLike, as_encoding
from pl_qwcorr.encodings.padded import BoundedEncoding
from pl_qwcorr.evolutions.evolution import Evolution, planned_evolution
from pl_qwcorr.hamiltonian.bounds import Bounds
from pl_qwcorr.planning.budget import (
    fitted_schedule,
    found_schedule,
    placed_plan,
    schedule_budget,
)
from pl_qwcorr.planning.marked import (
    Trace,
    as_if_differentiated,
    has_marked_coefficients,
    is_marked,
    with_traced_coefficients,
)
from pl_qwcorr.planning.minimize import Minimize, checked_minimize, minimized
from pl_qwcorr.planning.plan import Plan
from pl_qwcorr.planning.time import checked_time, longest_time, single_time
from pl_qwcorr.schedules.options import (
    Amplify,
    Cutoffs,
    MethodName,
    checked_options,
    suggests_options,
)
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.schedules.scheduler import (
    checked_epsilon,
    checked_tau,
)


def checked_request(H: Any, time: Any, epsilon: Any) -> None:
    """Reject or warn of arguments in the order that PennyLane's own templates take them."""
    refuse_operator_array(H)
    if isinstance(H, Real) or (is_array(H) and H.ndim == 0):
        raise TypeError(
            f"H comes first and the time second, but got a number and then {type(time).__name__}"
        )
    if checked_epsilon(epsilon) >= 1:
        warnings.warn(
            f"epsilon={epsilon} allows an error as large as the state itself. The third argument "
            "is the error, such as 1e-6, and not a number of steps",
            stacklevel=4,
        )


@suggests_options
def schedule(
    tau: float,
    epsilon: float = 1e-6,
    *,
    method: MethodName = "walk",
    rounds: int | None = None,
    amplify: Amplify = "all",
    oaa_steps: int = 1,
    segments: Sequence[int] | None = None,
    cutoffs: Cutoffs | None = None,
    tuned: bool = False,
) -> Schedule:
    """Find the cheapest circuit for e^{-i tau x} on [-1, 1] within ``epsilon``, without an H.

    A circuit sees H only as H / alpha, where alpha >= ||H|| is the normalisation of its
    :class:`Encoding`. So one schedule serves every H and time with the same tau = alpha * time, and
    x stands for an eigenvalue of H / alpha. Its cost is counted in *queries*, which are steps of a
    quantum walk (:class:`WalkStep`).

    By default the time is cut into r *segments*. Each is a linear combination of unitaries (LCU),
    the powers of the walk step up to M. The coefficients of an LCU are its *weights*. Oblivious
    amplitude amplification (:class:`OAA`) makes a segment almost certain to succeed. One more LCU
    with powers up to N, the *correction*, then cancels the error of all segments. A last OAA makes
    the correction succeed too.

    Args:
        tau: alpha times the time, between -1e9 and 1e9.
        epsilon: the largest error allowed at any x.
        method: ``"walk"`` for LCUs of walk steps, ``"taylor"`` for a truncated Taylor series, or
            ``"qsp"`` for quantum signal processing on the same walk. QSP has no corrections, OAA or
            tuning.
        rounds: the rounds of correction, up to 12. 0 is the method of Berry, Childs and Kothari,
            and 1 (the default) is Berry and Novo's Algorithm 1. 2 is their Algorithm 2, which
            repeats Algorithm 1 r' times and corrects the result with powers up to N'. Taylor takes
            0 or 1, and QSP none.
        amplify: what the last OAA wraps. ``"all"`` is the segments and the correction, and
            ``"correction"`` the correction alone. With ``"none"`` there is no last OAA, and success
            is *heralded*: a run often fails, and counts only if all work wires read 0.
        oaa_steps: the OAA steps in a segment, from 1 to 8. More allow longer segments.
        segments: the number of segments ``(r,)``, or one number of repeats for each round,
            ``(r, r', ...)``; chosen if omitted.
        cutoffs: the highest power in a segment and in each correction, ``(M, N, ...)``; chosen if
            omitted. ``"paper"`` takes those of Berry and Novo's proofs, N = 3rM and N' = 9rr'M. If
            you give ``segments`` and a tuple of cutoffs, they fix the circuit, and its error may
            exceed ``epsilon``.
        tuned: whether to optimise the weights for the smallest error, as :func:`tune` does, and
            search for the cheapest circuit that then meets ``epsilon``.

    Returns:
        A :class:`Schedule`, which holds all that does not depend on H.

    Raises:
        ValueError: if ``epsilon`` is out of reach, or an option is out of range or does not go with
            another.
        TypeError: if an option is unknown or of the wrong type.

    Example:
        >>> s = qw.schedule(100, 1e-10)
        >>> s.segments, s.cutoffs, s.queries
        ((90,), (3, 36), 2538)

    References:
        - The corrected walk: Berry and Novo,
          `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
        - The walk without correction: Berry, Childs and Kothari,
          `arXiv:1501.01715 <https://arxiv.org/abs/1501.01715>`__.
        - The Taylor series: Berry et al., `arXiv:1412.4687 <https://arxiv.org/abs/1412.4687>`__.
        - Signal processing: Low and Chuang,
          `arXiv:1610.06546 <https://arxiv.org/abs/1610.06546>`__, and Berry, Motlagh, Pantaleoni
          and Wiebe, `arXiv:2401.10321 <https://arxiv.org/abs/2401.10321>`__.
    """
    options = checked_options(method, rounds, amplify, oaa_steps, segments, cutoffs, tuned)
    return found_schedule(checked_tau(tau), checked_epsilon(epsilon), options)


@suggests_options
def plan(
    H: HamiltonianLike,
    time: float,
    epsilon: float = 1e-6,
    *,
    wires: WiresLike | None = None,
    work_wires: WiresLike | None = None,
    unary: bool = False,
    minimize: Minimize = None,
    method: MethodName = "walk",
    rounds: int | None = None,
    amplify: Amplify = "all",
    oaa_steps: int = 1,
    segments: Sequence[int] | None = None,
    cutoffs: Cutoffs | None = None,
    tuned: bool = False,
    schedule: Schedule | None = None,
) -> Plan:
    """Plan e^{-iHt} within ``epsilon``, without building any gate.

    Read the cost and the error off the result, and apply it with :class:`Evolution`.

    The default method is the corrected walk. It cuts the time into short *segments*, and then
    cancels their error with one *correction*. Each is a linear combination of powers of the
    :class:`WalkStep`, a unitary that uses H once. :func:`schedule` gives the ranges of the options.

    Args:
        H: a Hermitian PennyLane operator or ``PauliSentence``, a NumPy or SciPy matrix, or an
            :class:`Encoding`.
        time: the evolution time t, one constant of either sign.
        epsilon: the largest error allowed, in the spectral norm and with the global phase.
        wires: the system wires. For a matrix or an encoding they say where it acts, and the first
            is the most significant. For an operator they give the order of its wires, and may add
            more.
        work_wires: labels for the extra wires, which start in 0. Only as many as needed are used,
            from the first on. By default they get labels of their own, such as ``"qw.0"``.
        unary: for a Pauli sum, whether to spend more work wires on fewer Toffoli gates.
        minimize: ``"t"`` for the fewest T gates, or ``"cnot"`` for the fewest two-qubit gates,
            among the circuits that fit into ``work_wires``. A Pauli sum with constant coefficients
            gets the cheapest encoding, which may take more wires and may round H within
            ``epsilon``. A part of H that commutes with the rest may be evolved by plain rotations,
            which changes alpha. Any other H keeps its encoding, and ``"cnot"`` then saves gates in
            the rest of the circuit.
        method: ``"walk"`` for the corrected walk, ``"qsp"`` for quantum signal processing, or
            ``"taylor"`` for a Taylor series.
        rounds: how many rounds of correction follow the segments; 1 by default, and 0 for none.
        amplify: what the last amplitude amplification is applied to: ``"all"`` for the segments and
            the correction together, or ``"correction"`` for the correction alone. ``"none"`` leaves
            it out. Runs then often fail, and :func:`postselect` keeps those that succeed.
        oaa_steps: the steps of amplitude amplification in a segment. More allow longer segments.
        segments: ``(r,)`` to cut the time into r segments; chosen for you by default.
        cutoffs: ``(M, N)``, the highest powers of the walk step in a segment and in the correction;
            chosen for you by default.
        tuned: whether to optimise the weights of the linear combinations, so that a shorter circuit
            meets ``epsilon``.
        schedule: a ready schedule for tau = alpha * time, where alpha is the number by which the
            encoding divides H. It may come from :func:`train` or :meth:`Schedule.from_json`. It
            replaces ``epsilon`` and the options from ``method`` to ``tuned``. With ``minimize``,
            only encodings whose alpha fits it are tried, and ``epsilon`` still says how finely H is
            rounded.

    Returns:
        A :class:`Plan`.

    Raises:
        ValueError: if H is not Hermitian, ``epsilon`` is out of reach, the wires do not fit, the
            options conflict, or ``schedule`` is for another tau.
        TypeError: if ``time`` is not one real number, an option is unknown, or ``schedule`` comes
            with the options that it replaces.

    Example:
        >>> qw.plan(np.array([[1, 2j], [-2j, 0]]), time=2.0, epsilon=1e-6, method="walk", rounds=0)
        Plan
          H         MatrixEncoding(1 wires, alpha=3)
          ...

    References:
        Berry and Novo, `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
    """
    checked_request(H, time, epsilon)
    time = single_time(time)
    options = checked_options(method, rounds, amplify, oaa_steps, segments, cutoffs, tuned)
    if schedule is not None:
        if not isinstance(schedule, Schedule) or options != checked_options():
            raise TypeError(
                "schedule must be a qw.Schedule, and replaces all options that make one. A Walk "
                "moves to another H by walk.with_hamiltonian(H)"
            )
        options = checked_options(schedule.method, schedule.rounds, schedule.amplify)
    encoding = as_encoding(H, wires, options.method.encodes_unitaries, unary)

    def planned(encoding: Encoding, few_cnots: bool, work_wires: WiresLike | None = None) -> Plan:
        if schedule is None:
            found = found_schedule(*schedule_budget(encoding, time, epsilon, options), options)
        else:
            found = fitted_schedule(schedule, encoding, time)
        return placed_plan(encoding, time, epsilon, found, wires, work_wires, few_cnots)

    if price := checked_minimize(minimize):
        encoding = minimized(price, encoding, time, epsilon, options, work_wires, planned, schedule)
    return planned(encoding, price == "cnot", work_wires)


@suggests_options
def evolve(
    H: HamiltonianLike,
    time: float | Tensor,
    epsilon: float = 1e-6,
    *,
    wires: WiresLike | None = None,
    work_wires: WiresLike | None = None,
    unary: bool = False,
    minimize: Minimize = None,
    method: MethodName = "walk",
    rounds: int | None = None,
    amplify: Amplify = "all",
    oaa_steps: int = 1,
    segments: Sequence[int] | None = None,
    cutoffs: Cutoffs | None = None,
    tuned: bool = False,
    bounds: Bounds | None = None,
    max_time: float | None = None,
) -> Evolution:
    """Apply e^{-iHt} within ``epsilon``, global phase included.

    It is differentiable in the time and in the coefficients of H. If both are constant, it equals
    ``Evolution(plan(H, time, epsilon, ...))``.

    The default method is the corrected walk. It cuts the time into short *segments*, and then
    cancels their error with one *correction*. Each is a linear combination of powers of the
    :class:`WalkStep`, a unitary that uses H once. A run succeeds if its extra wires, the *work
    wires*, all end in 0. Amplitude amplification makes that almost certain.

    Args:
        H: a Hermitian PennyLane operator, a NumPy or SciPy matrix, or an :class:`Encoding`. The
            coefficients of a Pauli sum are differentiable on every device, and those of a matrix
            on qwcorr.qubit.
        time: a number, or a 1-D array of times in any order, over which the circuit broadcasts.
        epsilon: the largest error allowed at each time, in the spectral norm.
        wires: the system wires, on which H acts. For a matrix they say where it acts. For an
            operator they give the order of its wires, and may add more.
        work_wires: labels for the extra wires, which start in 0. Only as many as needed are used.
        unary: for a Pauli sum, whether to spend more work wires to save Toffoli gates.
        minimize: ``"t"`` for the fewest T gates, or ``"cnot"`` for the fewest two-qubit gates. The
            time may be trainable. ``"t"`` refuses trainable coefficients and ``bounds``. ``"cnot"``
            accepts them, but then does not search for a cheaper encoding of H.
        method: ``"walk"`` for the corrected walk, ``"qsp"`` for quantum signal processing, or
            ``"taylor"`` for a Taylor series.
        rounds: how many rounds of correction follow the segments; 1 by default, and 0 for none.
        amplify: what the last amplitude amplification is applied to: ``"all"`` for the segments and
            the correction together, or ``"correction"`` for the correction alone. ``"none"`` leaves
            it out. Runs then often fail, and :func:`postselect` keeps those that succeed.
        oaa_steps: the steps of amplitude amplification in a segment. More allow longer segments.
        segments: ``(r,)`` to cut the time into r segments; chosen for you by default.
        cutoffs: ``(M, N)``, the highest powers of the walk step in a segment and in the correction;
            chosen for you by default.
        tuned: whether to optimise the weights of the linear combinations, so that a shorter circuit
            meets ``epsilon``.
        bounds: for a Pauli sum, the largest absolute values of its coefficients, one for all or
            one for each. ``jax.jit`` may then trace them.
        max_time: the largest absolute value of the time. ``jax.jit`` may then trace it. With both
            ``bounds`` and ``max_time``, every call has the same circuit but for its angles.

    Returns:
        An :class:`Evolution`, which a QNode applies. Its ``plan`` has the certified error and the
        work wires. Bounds or a batch of times take at least one more work wire.

    Raises:
        ValueError: if H is not Hermitian, epsilon is out of reach, or a bound is exceeded.
        TypeError: if a derivative would be lost. Also if ``jax.jit`` traces the coefficients
            without ``bounds``, or the time without ``max_time``.

    Example:
        >>> @qml.qnode(qml.device("lightning.qubit"))
        ... def circuit(field, time):
        ...     qw.evolve(qml.dot([field], [qml.X(0)]), time, epsilon=1e-9)
        ...     return qml.expval(qml.Z(0))                   # cos(2 field time)
        >>> round(float(qml.grad(circuit)(qml.numpy.array(0.5), np.pi / 2)), 6)
        -3.141593
        >>> circuit(0.5, np.array([0, np.pi / 3, -np.pi])).round(6)
        array([ 1. ,  0.5, -1. ])

    References:
        Berry and Novo, `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
    """
    checked_request(H, time, epsilon)
    time = checked_time(time)
    options = checked_options(method, rounds, amplify, oaa_steps, segments, cutoffs, tuned)

    def encoded(H: HamiltonianLike) -> Encoding:
        if bounds is None:
            return as_encoding(H, wires, options.method.encodes_unitaries, unary)
        return BoundedEncoding(H, bounds, wires, unary=unary)

    encoding, price = encoded(H), checked_minimize(minimize)
    if price == "t" and bounds is not None:
        raise ValueError(
            "minimize='t' builds the values of the coefficients into the circuit, so it takes "
            "no bounds; leave one of them out. unary=True saves T gates with bounds"
        )
    follows_H = price != "t" and has_marked_coefficients(H)

    def evolution(encoding: Encoding, time: Tensor) -> Evolution:
        """Build the operation, running the search of ``minimize`` on the circuit as it will be.

        A trainable time may add an ancilla, which changes the cost of each encoding.
        """

        def built(tried: Encoding, few_cnots: bool, work: WiresLike | None = None) -> Evolution:
            request = time, max_time, epsilon, options
            return planned_evolution(tried, *request, wires, work, few_cnots)

        def planned(tried: Encoding, few_cnots: bool) -> Plan:
            return built(tried, few_cnots).plan

        if price:
            longest = longest_time(time, max_time)
            encoding = minimized(price, encoding, longest, epsilon, options, work_wires, planned)
        return built(encoding, price == "cnot", work_wires)

    def traced(trace: Trace) -> Evolution:
        live = encoded(with_traced_coefficients(H, trace)) if follows_H else encoding
        return evolution(live, trace(time))

    op = as_if_differentiated(traced) if follows_H or is_marked(time) else None
    return (evolution(encoding, time) if op is None else op).queue()
