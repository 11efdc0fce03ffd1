"""The timings in docs/performance.md that kernel.py does not give, with each side's measured error.

Run as ``python tests/benchmarks/speed.py [section ...]``. Most times are the best of a few, and
the package's caches are emptied before every one, so planning and building are always included.
"""

import functools
import gc
import sys
import time

import numpy as np
import pennylane as qml
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import pl_qwcorr as qw


def clear_caches():
    for name, module in list(sys.modules.items()):
        if name.startswith("pl_qwcorr"):
            for value in vars(module).values():
                if callable(getattr(value, "cache_clear", None)):
                    value.cache_clear()


def timed(function, runs=3):
    """The shortest time and the result."""
    times = []
    for _ in range(runs):
        clear_caches()
        gc.collect()
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def show(label, seconds, error=None, against=None):
    ratio = "" if against is None else f"  ratio {seconds / against:.3g}"
    print(
        f"  {label:<52}{seconds:9.4f} s" + f"  error {error or 0:.1e}" * (error is not None) + ratio
    )


def chain(qubits):
    """The open Heisenberg chain in a field along Z."""
    bonds = [P(i) @ P(i + 1) for i in range(qubits - 1) for P in (qml.X, qml.Y, qml.Z)]
    fields = [qml.Z(i) for i in range(qubits)]
    return qml.dot([1.0] * len(bonds) + [0.5] * len(fields), bonds + fields)


def random_state(qubits):
    state = np.random.default_rng(0).normal(size=(2**qubits, 2)) @ [1, 1j]
    return state / np.linalg.norm(state)


def neel_state(qubits):
    return np.eye(1, 2**qubits, int("10" * (qubits // 2), 2), dtype=complex)[0]


def run(device, state, apply, wires):
    @qml.qnode(qml.device(device, wires=wires))
    def circuit():
        qml.StatePrep(state, range(len(state).bit_length() - 1))
        apply()
        return qml.state()

    return circuit()


def fast(state, duration=2.0, epsilon=1e-10, hamiltonian=chain):
    qubits = len(state).bit_length() - 1
    return run(
        "qwcorr.qubit", state, lambda: qw.evolve(hamiltonian(qubits), duration, epsilon), qubits
    )


def trotter_rotations(H, duration, steps):
    """The gates of the fourth-order product, which spares PennyLane decomposing each step."""
    outer = 1 / (4 - 4 ** (1 / 3))
    terms = [(word, float(np.real(c))) for word, c in H.pauli_rep.items()]
    ops = []
    for length in outer, outer, 1 - 4 * outer, outer, outer:
        for word, coefficient in terms + terms[::-1]:
            angle = coefficient * length * duration / steps
            letters = "".join(word.values())
            ops.append(
                qml.PauliRot(angle, letters, list(word)) if word else qml.GlobalPhase(angle / 2)
            )
    return ops * steps


def show_trotter(H, state, duration, error, against):
    """Fourth-order Trotter, with just enough steps to reach ``error`` on this state."""
    qubits = len(H.wires)
    ideal = expm_multiply(-1j * duration * H.sparse_matrix(range(qubits)), state)

    def by_hand():
        ops = [qml.StatePrep(state, range(qubits)), *trotter_rotations(H, duration, steps)]
        tape = qml.tape.QuantumScript(ops, [qml.state()])
        return qml.execute([tape], qml.device("lightning.qubit", wires=qubits))[0]

    def template():
        product = functools.partial(qml.TrotterProduct, H, -duration, n=steps, order=4)
        return run("lightning.qubit", state, product, qubits)

    steps = 4
    while (reached := np.linalg.norm(by_hand() - ideal)) > error:
        steps = max(steps + 1, int(steps * (reached / error) ** 0.25))
    for name, function in ("TrotterProduct", template), ("the same, as PauliRot gates", by_hand):
        seconds, result = timed(function, 1)
        show(f"{name}, order 4, n = {steps}", seconds, np.linalg.norm(result - ideal), against)


def planning():
    """Planning and certifying, epsilon 1e-6"""
    base = None
    for tau in (100, 1e4, 1e6):
        seconds, _ = timed(lambda tau=tau: qw.schedule(tau).error, 10)
        show(f"tau = {tau:g}", seconds, against=base)
        base = base or seconds
    lattice = qml.spin.heisenberg("square", [10, 10])
    show(
        "plan and count 100 qubits, tau = 1e5",
        timed(lambda: qw.plan(lattice, 1e5 / 540).resources())[0],
    )
    for name, H, duration in ("H2", hydrogen(), 1.0), ("100 qubits", lattice, 10.0):
        show(f"compare, {name}", timed(functools.partial(qw.compare, H, duration), 2)[0])


def trotter():
    """qwcorr.qubit against TrotterProduct on lightning.qubit: 12 qubits, time 2, error 1e-6"""
    H, state = chain(12), random_state(12)
    ours, result = timed(lambda: fast(state, epsilon=1e-6), 5)
    ideal = expm_multiply(-2j * H.sparse_matrix(range(12)), state)
    show("qwcorr.qubit", ours, np.linalg.norm(result - ideal))
    show_trotter(H, state, 2.0, 1e-6, ours)


def scaling():
    """qwcorr.qubit at ten times the size"""
    state = random_state(16)
    base, _ = timed(lambda: fast(state))
    show("16 qubits, time 2", base)
    show("16 qubits, time 20", timed(lambda: fast(state, 20.0), 2)[0], against=base)
    sizes = [qw.PauliEncoding(chain(qubits)) for qubits in (16, 19)]
    more = sizes[1].matrix().nnz / sizes[0].matrix().nnz
    duration, state = 2 * sizes[0].alpha / sizes[1].alpha, random_state(19)
    seconds, _ = timed(lambda: fast(state, duration), 2)
    show(f"19 qubits, the same tau, {more:.1f} times the non-zeros", seconds, against=base)


def gradient():
    """A gradient on qwcorr.qubit in all weights and a gate before them: 16 qubits, time 2"""
    plan, state = qw.plan(chain(16), 2.0, 1e-10), random_state(16)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(angle, *weights):
        qml.StatePrep(state, range(16))
        qml.RX(angle, 0)
        qw.Evolution(plan, weights)
        return qml.expval(qml.Z(0))

    forward, _ = timed(lambda: circuit(0.3, *plan.weights))
    show("forward", forward)
    trainable = [qml.numpy.array(value) for value in (0.3, *plan.weights)]
    show("gradient", timed(lambda: qml.grad(circuit)(*trainable))[0], against=forward)


def by_hand():
    """A Walk against the Evolution of the same plan on qwcorr.qubit: 20 qubits, time 2"""
    H, state = chain(20), random_state(20)
    plan = qw.plan(H, 2.0, 1e-10)

    def walk():
        v, a = plan.weights
        inner = qw.Chain(qw.Segment(v, H), *plan.segments, then=qw.Correction(a, H))
        qw.Walk(qw.OAA(inner, inner.flag_wires))

    base, expected = timed(lambda: run("qwcorr.qubit", state, lambda: qw.Evolution(plan), 20), 2)
    show("Evolution", base)
    seconds, result = timed(lambda: run("qwcorr.qubit", state, walk, 20), 2)
    show("Walk, composed inside the QNode", seconds, np.linalg.norm(result - expected), base)


def hydrogen():
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 1.4]]))
    return qml.qchem.molecular_hamiltonian(molecule)[0]


def two_qubit_gates(ops):
    gates = {"CNOT", "RX", "RY", "RZ", "GlobalPhase"}
    (tape,), _ = qml.decompose(qml.tape.QuantumScript(ops), gate_set=gates)
    return sum(op.name == "CNOT" for op in tape.operations)


def gates():
    """Gate by gate on lightning.qubit: H2, time 1, epsilon 1e-8"""
    H, state = hydrogen(), random_state(4)
    ideal = expm(-1j * qml.matrix(H, range(4))) @ state
    labelled, plan = qw.plan(H, 1.0, 1e-8), qw.plan(H, 1.0, 1e-8, work_wires=range(4, 30))
    print(f"  {plan.queries} walk steps on {len(plan.wires + plan.work_wires)} wires")

    def step(work):
        return qml.ctrl(qml.Qubitization(H, work[:4]), work[4])

    def layout(work):
        """lightning.qubit relabels every gate unless its wires are given as a number."""
        return 4 + len(work) if work == plan.work_wires else [*range(4), *work]

    def ours(work):
        evolve = functools.partial(qw.evolve, H, 1.0, 1e-8, work_wires=work)
        return run("lightning.qubit", state, evolve, layout(work)).reshape(16, -1)[:, 0]

    def theirs(work):
        wires = layout(work)
        return run(
            "lightning.qubit", state, lambda: [step(work) for _ in range(plan.queries)], wires
        )

    for name, work in ("default labels", labelled.work_wires), ("integer wires", plan.work_wires):
        seconds, result = timed(functools.partial(ours, work))
        error = np.linalg.norm(result - ideal)
        show(f"{name}: qw.evolve", seconds, error)
        other, _ = timed(functools.partial(theirs, work), 2)
        show(f"{name}: as many ctrl(Qubitization)", other, against=seconds)

    @qml.qnode(qml.device("lightning.qubit", wires=4 + len(work)), diff_method="adjoint")
    def circuit(*weights):
        qml.BasisState([1, 1, 0, 0], range(4))
        qw.Evolution(plan, weights)
        return qml.expval(qml.Z(0))

    weights = [qml.numpy.array(vector) for vector in plan.weights]
    backward, _ = timed(lambda: qml.grad(circuit)(*weights), 2)
    show("adjoint gradient in all weights", backward, against=seconds)
    show_trotter(H, state, 1.0, error, seconds)
    each, other = (
        two_qubit_gates([qw.Evolution(plan)]) / plan.queries,
        two_qubit_gates([step(work)]),
    )
    print(
        f"  CNOTs per step, overhead included: {each:.0f} against {other}, ratio {other / each:.3g}"
    )


SECTIONS = {f.__name__: f for f in (planning, trotter, scaling, gradient, by_hand, gates)}

if __name__ == "__main__":
    fast(random_state(18), 0.1)  # loads the compiled kernel
    for section in sys.argv[1:] or SECTIONS:
        print(SECTIONS[section].__doc__, flush=True)
        SECTIONS[section]()
        sys.stdout.flush()
