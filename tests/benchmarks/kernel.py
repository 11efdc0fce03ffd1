"""The simulator's speed and memory in docs/performance.md, beside exact simulation by hand.

Run as ``python tests/benchmarks/kernel.py [section ...]``. Our time is the whole QNode call at
epsilon 1e-10, planning included, with the compiled kernel loaded beforehand. QuSpin comes with the
``benchmarks`` extra.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pennylane as qml
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import expm_multiply
from speed import chain, neel_state, random_state, show, timed

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z


def evolved(H, state, duration, measure=qml.state):
    qubits = len(state).bit_length() - 1

    @qml.qnode(qml.device("qwcorr.qubit", wires=qubits))
    def circuit():
        qml.StatePrep(state, range(qubits))
        qw.evolve(H, duration, 1e-10, wires=range(qubits))
        return measure()

    return circuit()


def compare(label, ours, peer, theirs, runs=2):
    seconds, result = timed(ours, 5)
    other, reference = timed(theirs, runs)
    show(f"{label}: qwcorr.qubit", seconds, np.linalg.norm(result - reference, axis=-1).max())
    show(f"{label}: {peer}", other, against=seconds)


def against_scipy(label, H, state, duration, runs=2):
    matrix = -1j * duration * H.sparse_matrix(range(len(H.wires)))
    ours = lambda: evolved(H, state, duration)  # noqa: E731
    compare(label, ours, "expm_multiply", lambda: expm_multiply(matrix, state), runs)


def xyz(qubits):
    pairs = [(i, (i + 1) % qubits) for i in range(qubits)]
    bonds = [P(i) @ P(j) for i, j in pairs for P in (X, Y, Z)]
    return qml.dot([1.0, 0.6, 0.3] * qubits + [0.5] * qubits, bonds + [X(i) for i in range(qubits)])


def quench(sites=20):
    """Heisenberg chain, 20 sites, Neel state, time 2"""
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian
    from quspin.tools.lanczos import expm_lanczos, lanczos_full

    H, state = qml.spin.heisenberg("chain", [sites]), neel_state(sites)
    expected = evolved(H, state, 2.0)

    def quspin(steps):
        basis = spin_basis_1d(sites, Nup=sites // 2, pauli=0)
        flips, fields = ([[J, i, i + 1] for i in range(sites - 1)] for J in (2.0, 4.0))
        checks = dict.fromkeys(["check_herm", "check_pcon", "check_symm"], False)
        static = [["+-", flips], ["-+", flips], ["zz", fields]]
        matrix = hamiltonian(static, [], basis=basis, dtype=np.float64, **checks)
        start, result = state[basis.states].real, np.zeros_like(state)
        result[basis.states] = expm_lanczos(
            *lanczos_full(matrix, start, steps, full_ortho=False), a=-2j
        )
        return result

    steps = next(m for m in range(60, 200, 5) if np.linalg.norm(quspin(m) - expected) <= 2e-10)
    compare(
        "quench", lambda: evolved(H, state, 2.0), f"QuSpin, {steps} steps", lambda: quspin(steps)
    )


def ring():
    """XYZ ring in a field along X, 18 sites, random state, time 2"""
    against_scipy("ring", xyz(18), random_state(18), 2.0, 1)


def series():
    """100 times up to 2, Heisenberg chain in a field, 14 sites"""
    H, times = chain(14), np.linspace(0, 2, 100)
    matrix = -1j * H.sparse_matrix(range(14))
    for name, state in ("Neel", neel_state(14)), ("random", random_state(14)):
        compare(
            name,
            lambda state=state: evolved(H, state, times),
            "expm_multiply(num=100)",
            lambda state=state: expm_multiply(matrix, state, start=0, stop=2, num=100),
        )


def hydrogen_chain(atoms=8):
    geometry = np.array([[0, 0, 1.8897 * i] for i in range(atoms)])
    molecule = qml.qchem.Molecule(["H"] * atoms, geometry)
    return qml.qchem.molecular_hamiltonian(molecule)[0]


def molecule():
    """H8 chain, 16 qubits, Hartree-Fock state, time 10"""
    H, state = hydrogen_chain(), np.eye(1, 2**16, 0xFF00, dtype=complex)[0]
    matrix = H.sparse_matrix(range(16))
    matrix.data[np.abs(matrix.data) < 1e-13] = 0
    matrix.eliminate_zeros()
    reached = np.sort(breadth_first_order(abs(matrix), 0xFF00, return_predecessors=False))
    sector = -10j * matrix[reached][:, reached]
    compare(
        f"{len(H)} terms, {len(reached)} states",
        lambda: evolved(H, state, 10.0)[reached],
        "expm_multiply",
        lambda: expm_multiply(sector, state[reached]),
    )


def threads(sites=22):
    """One and two threads: Heisenberg chain in a field, 22 sites, random state, time 2"""
    H, state, seconds = chain(sites), random_state(sites), {}
    for count in 2, 1:
        os.environ["NUMBA_NUM_THREADS"] = str(count)
        seconds[count], _ = timed(lambda: evolved(H, state, 2.0), 2)
        show(f"{count} thread(s)", seconds[count], against=seconds[2])
    del os.environ["NUMBA_NUM_THREADS"]


def models():
    """Other models on 16 qubits, time 1"""
    pairs = [(i, j) for i in range(16) for j in range(i)]
    twisted = [X(i) @ Y(i + 1) - Y(i) @ X(i + 1) + 0.3 * Y(i) for i in range(15)]
    others = {
        "4 x 4 Heisenberg": qml.spin.heisenberg("square", [4, 4]),
        "2 x 4 Hubbard": qml.spin.fermi_hubbard("rectangle", [2, 4], coulomb=4.0),
        "complex chain": qml.sum(*twisted, chain(16)),
        "long-range XY": qml.dot(
            [(i - j) ** -1.5 for i, j in pairs for _ in "XY"],
            [P(i) @ P(j) for i, j in pairs for P in (X, Y)],
        ),
    }
    for label, H in others.items():
        against_scipy(label, H, random_state(16), 1.0, 1)


def bandwidth(sites=24):
    """One product on 24 sites, beside adding two arrays of the state's size on as many threads"""
    from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace
    from pl_qwcorr.simulator.kernel.threads import run_in_threads

    space = MatrixFreeSpace(qw.PauliEncoding(chain(sites)).operator(), 100)
    first, second = pair = space.zeros(2, 1)
    pair += 1

    a, b = first.ravel(), second.ravel()

    def add(start, end):
        np.add(a[start:end], b[start:end], out=a[start:end])

    stream, _ = timed(lambda: run_in_threads(add, first.size, 1e9), 5)
    step, _ = timed(lambda: space.step(first, second, first, 0.01, 0.0, 1.0), 5)
    show(f"a += b, {3 * first.nbytes / stream / 1e9:.0f} GB/s", stream)
    show("a = 2 H b - a, which moves at least as much", step, against=stream)


def in_own_process(code, **environment):
    command = f"import sys; sys.path.insert(0, {sys.path[0]!r}); from kernel import *; {code}"
    subprocess.run([sys.executable, "-c", command], check=True, env=os.environ | environment)


def peak_gib():
    """From Linux. ``getrusage`` would count the parent process's peak too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20


def peak(label, H, qubits, make_state, duration):
    evolved(xyz(18), random_state(18), 0.1)  # loads the compiled kernel
    before = peak_gib()
    state = make_state(qubits)
    seconds, _ = timed(lambda: evolved(H, state, duration), 1)
    after = peak_gib()
    vectors = (after - before) / 2 ** (qubits - 26)
    show(f"{label}: peak {after:.2f} GiB, {vectors:.1f} states more", seconds)


def random_diagonal(qubits=16, terms=2500):
    rng = np.random.default_rng(0)
    words = [{w: "Z" for w in range(qubits) if rng.random() < 0.5} for _ in range(terms)]
    return qml.pauli.PauliSentence({qml.pauli.PauliWord(w): rng.normal() / 50 for w in words})


def memory():
    """Peak memory, each in a process of its own, with the user's own copy of the state"""
    in_own_process("peak('2,500 diagonal terms', random_diagonal(), 16, random_state, 1.0)")
    ising = "qml.spin.transverse_ising('chain', [25])"
    in_own_process(f"peak('Ising, 25 sites', {ising}, 25, random_state, 0.3)")
    in_own_process("peak('Heisenberg, 26 sites, time 2', chain(26), 26, random_state, 2.0)")


def first_call(label):
    H, states = xyz(18), [random_state(18), neel_state(18)]
    start = time.perf_counter()
    evolved(H, states[0], 0.1), evolved(chain(18), states[1], 0.1)
    show(label, time.perf_counter() - start)


def compiling():
    """The first calls in a process, with and without a sector"""
    with tempfile.TemporaryDirectory() as folder:
        for label in "compiling", "from the cache":
            in_own_process(f"first_call({label!r})", NUMBA_CACHE_DIR=folder)


def run_sections(sections):
    """Those named on the command line, or else all, once the compiled kernel is loaded."""
    evolved(xyz(18), random_state(18), 0.1), evolved(chain(18), neel_state(18), 1.0)
    for section in sections:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(section.__doc__, flush=True)
            section()
            sys.stdout.flush()


SECTIONS = [quench, ring, series, molecule, threads, models, bandwidth, compiling, memory]

if __name__ == "__main__":
    run_sections(SECTIONS)
