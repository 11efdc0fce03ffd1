"""End-to-end benchmarks against the tools that users would otherwise pick, for docs/performance.md.

Run as ``python tests/benchmarks/jobs.py [section ...]``. Our time is the whole QNode call, with the
compiled kernel loaded and this package's caches empty. Each other tool builds its own operator in a
sector chosen by hand, and takes the fewest steps that reach our error. Those tools come with the
``benchmarks`` extra.
"""

import itertools
import time

import numpy as np
import pennylane as qml
from kernel import run_sections
from scipy.linalg import eigh_tridiagonal
from speed import chain, timed

import pl_qwcorr as qw

EPSILON = 1e-10
NO_CHECKS = dict.fromkeys(["check_herm", "check_pcon", "check_symm"], False)


def report(label, ours, theirs, difference):
    print(f"  {label}: ours {ours:.3g} s, peer {theirs:.3g} s, ratio {theirs / ours:.2f}", end="")
    print(f", difference {difference:.0e}", flush=True)


def quench(H, bits, duration, measure=qml.state):
    @qml.qnode(qml.device("qwcorr.qubit", wires=len(bits)))
    def circuit():
        qml.BasisState(np.array(bits), range(len(bits)))
        qw.evolve(H, duration, EPSILON, wires=range(len(bits)))
        return measure()

    return circuit()


def fewest_steps(lanczos, longest):
    """The fewest steps within EPSILON of the converged result."""
    converged, low, high = lanczos(longest), 2, longest
    while high - low > 1:
        middle = (low + high) // 2
        close = np.linalg.norm(lanczos(middle) - converged) <= EPSILON
        low, high = (low, middle) if close else (middle, high)
    return high


def spin_observables(sites):
    pairs = [qml.X(i) @ qml.X(i + 1) for i in range(sites - 1)]
    return [qml.expval(P) for P in (*map(qml.Z, range(sites)), *pairs)]


def observables(sites=18):
    """Heisenberg chain of 18, Neel state, 100 times up to 5, every <Z> and neighbouring <XX>"""
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian
    from quspin.tools.evolution import expm_multiply_parallel

    H, times = qml.spin.heisenberg("chain", [sites]), np.linspace(0, 5, 100)

    def quspin():
        basis = spin_basis_1d(sites, Nup=sites // 2, pauli=0)

        def operator(flips, fields):
            static = [["+-", flips], ["-+", flips], *fields]
            return hamiltonian(static, [], basis=basis, dtype=np.float64, **NO_CHECKS)

        flips, fields = ([[J, i, i + 1] for i in range(sites - 1)] for J in (2.0, 4.0))
        step = expm_multiply_parallel(operator(flips, [["zz", fields]]).tocsr(), -1j * times[1])
        states = [np.zeros(basis.Ns, complex)]
        states[0][basis.index("10" * (sites // 2))] = 1  # QuSpin's 1 is spin up
        for _ in times[1:]:
            states.append(step.dot(states[-1]))
        states = np.array(states).T
        spins = 2.0 * (basis.states >> np.arange(sites)[::-1, None] & 1) - 1
        pairs = [operator([[1.0, i, i + 1]], []).expt_value(states) for i in range(sites - 1)]
        return np.vstack([spins @ np.abs(states) ** 2, np.real(pairs)])

    ours, result = timed(
        lambda: quench(H, [0, 1] * (sites // 2), times, lambda: spin_observables(sites)), 5
    )
    theirs, expected = timed(quspin, 3)
    report("QuSpin", ours, theirs, np.abs(np.array(result) - expected).max())


def hydrogen(atoms):
    """PySCF's integrals, and H from them with all spin-up orbitals first."""
    from pyscf import ao2mo, gto, scf

    molecule = gto.M(atom=[("H", (0, 0, i)) for i in range(atoms)], basis="sto-3g", verbose=0)
    orbitals = (field := scf.RHF(molecule).run()).mo_coeff
    one = orbitals.T @ field.get_hcore() @ orbitals
    two = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), atoms)
    one, two = (np.where(np.abs(array) < 1e-10, 0, array) for array in (one, two))

    def hop(p, q):
        words = [qml.FermiC(p + spin) * qml.FermiA(q + spin) for spin in (0, atoms)]
        return qml.jordan_wigner(words[0] + words[1], ps=True)

    pairs = list(itertools.product(range(atoms), repeat=2))
    hops, H = {pair: hop(*pair) for pair in pairs}, qml.pauli.PauliSentence()
    effective = one - np.einsum("prrq->pq", two) / 2
    for p, q in pairs:
        inner = qml.pauli.PauliSentence({qml.pauli.PauliWord({}): effective[p, q]})
        for r, s in pairs:
            inner += hops[r, s] * (two[p, q, r, s] / 2)
        inner.prune(1e-14)
        H += hops[p, q] @ inner
    terms = {word: float(np.real(value)) for word, value in H.items() if abs(value) > 1e-13}
    return one, two, qml.pauli.PauliSentence(terms).operation()


def molecules(atoms=10):
    """H10 in STO-3G from Hartree-Fock"""
    from pyscf.fci import cistring, direct_spin1

    one, two, H = hydrogen(atoms)
    electrons, bits = (atoms // 2,) * 2, ([1] * (atoms // 2) + [0] * (atoms // 2)) * 2
    strings = cistring.make_strings(range(atoms), atoms // 2)
    mirrored = np.array([int(f"{string:0{atoms}b}"[::-1], 2) for string in strings])
    places = ((mirrored[:, None] << atoms) + mirrored).ravel()

    def pyscf(steps, duration):
        merged = direct_spin1.absorb_h1e(one, two, atoms, electrons, 0.5)
        basis, diagonal, off = [np.eye(1, len(places))[0]], [], [0.0]
        for _ in range(steps):
            new = np.ravel(direct_spin1.contract_2e(merged, basis[-1], atoms, electrons))
            diagonal.append(basis[-1] @ new)
            new = new - diagonal[-1] * basis[-1] - off[-1] * basis[-2 if off[-1] else -1]
            off.append(np.linalg.norm(new))
            basis.append(new / off[-1])
        energies, vectors = eigh_tridiagonal(diagonal, off[1:-1])
        return vectors @ (np.exp(-1j * duration * energies) * vectors[0]) @ np.array(basis[:-1])

    for duration, longest in (1.0, 32), (10.0, 96):
        steps = fewest_steps(lambda steps, t=duration: pyscf(steps, t), longest)
        ours, state = timed(lambda t=duration: quench(H, bits, t), 3)
        theirs, expected = timed(lambda steps=steps, t=duration: pyscf(steps, t), 3)
        label = f"{len(H)} terms, time {duration:g}, PySCF with {steps} steps"
        report(label, ours, theirs, np.linalg.norm(state[places] - expected))


def hubbard_model(rows, columns):
    """H, its bonds, and a checkerboard of spins. Wire 2i is site i with spin up."""
    bonds = [edge[:2] for edge in qml.spin.generate_lattice("rectangle", [rows, columns]).edges]
    up = [(i + j) % 2 for i in range(rows) for j in range(columns)]
    H = qml.spin.fermi_hubbard("rectangle", [rows, columns], hopping=1.0, coulomb=4.0)
    return H, bonds, [bit for own in up for bit in (own, 1 - own)]


def hubbard(rows=3, columns=4):
    """Hubbard 3 x 4 at half filling, U = 4, time 1"""
    from quspin.basis import spinful_fermion_basis_general as electrons
    from quspin.operators import hamiltonian
    from quspin.tools.lanczos import expm_lanczos, lanczos_full

    (H, bonds, bits), sites = hubbard_model(rows, columns), rows * columns

    def quspin(steps):
        basis = electrons(sites, Nf=(sites // 2, sites // 2))
        hops = [[-1.0, *pair] for i, j in bonds for pair in ((i, j), (j, i))]
        static = [["+-|", hops], ["|+-", hops], ["n|n", [[4.0, i, i] for i in range(sites)]]]
        matrix = hamiltonian(static, [], basis=basis, dtype=np.float64, **NO_CHECKS)
        first = int("".join(map(str, bits[::2] + bits[1::2])), 2)
        start = (basis.states == first) * 1.0
        return expm_lanczos(*lanczos_full(matrix, start, steps, full_ortho=False), a=-1j), basis

    ours, state = timed(lambda: quench(H, bits, 1.0), 3)
    # The two orders of the modes differ by signs, so the sizes of the amplitudes are compared.
    sizes = np.abs(state).reshape((2,) * 2 * sites)
    sizes = sizes.transpose([*range(0, 2 * sites, 2), *range(1, 2 * sites, 2)]).ravel()
    for steps in range(36, 80, 2):
        theirs, (expected, basis) = timed(lambda steps=steps: quspin(steps), 1)
        if (difference := np.linalg.norm(sizes[basis.states] - np.abs(expected))) <= 2 * EPSILON:
            break
    theirs = min(theirs, timed(lambda: quspin(steps), 2)[0])
    report(f"QuSpin with {steps} steps", ours, theirs, difference)


def median_call(function, arguments):
    seconds = []
    for argument in arguments:
        start = time.perf_counter()
        function(argument)
        seconds.append(time.perf_counter() - start)
    return np.median(seconds)


def small():
    """One call on 4 qubits, beside qml.evolve on default.qubit"""
    H = chain(4)

    def circuit(device, evolve):
        @qml.qnode(qml.device(device, wires=4))
        def run(duration):
            qml.X(0)
            evolve(duration)
            return qml.expval(qml.Z(0))

        return run

    ours = circuit("qwcorr.qubit", lambda t: qw.evolve(H, t, EPSILON))
    theirs = circuit("default.qubit", lambda t: qml.evolve(H, t))
    for label, times in ("the same time", [1.0] * 200), ("a new time", np.linspace(0.5, 1.5, 200)):
        seconds = (median_call(run, map(float, times)) for run in (ours, theirs))
        report(label, *seconds, abs(ours(times[-1]) - theirs(times[-1])))


def jitted(qubits=6):
    """A jitted gradient in all coefficients of H on 6 qubits, beside jitted expm"""
    import jax

    jax.config.update("jax_enable_x64", True)
    values, words = chain(qubits).terms()
    values, bounds = jax.numpy.array(values), 1.5 * np.abs(values)
    matrices = jax.numpy.array([qml.matrix(word, range(qubits)) for word in words])
    spins = np.repeat([1.0, -1.0], 2 ** (qubits - 1))

    @qml.qnode(qml.device("qwcorr.qubit", wires=qubits))
    def circuit(values):
        qml.X(0)
        qw.evolve(qml.dot(values, words), 1.0, EPSILON, bounds=bounds)
        return qml.expval(qml.Z(0))

    def dense(values):
        matrix = jax.scipy.linalg.expm(-1j * jax.numpy.tensordot(values, matrices, 1))
        return spins @ jax.numpy.abs(matrix[:, 2 ** (qubits - 1)]) ** 2

    steps = [jax.jit(jax.grad(function)) for function in (circuit, dense)]
    difference = np.abs(steps[0](values) - steps[1](values)).max()
    points = [values * (1 + k / 500) for k in range(100)]
    seconds = (median_call(lambda x, f=f: f(x).block_until_ready(), points) for f in steps)
    report("expm", *seconds, difference)


def sizes():
    """Our seconds to time 1, as each model grows"""
    models = {
        "chain": {
            n: (qml.spin.heisenberg("chain", [n]), [0, 1] * (n // 2)) for n in range(12, 25, 2)
        },
        "Hubbard": {f"2x{n}": hubbard_model(2, n)[::2] for n in range(3, 7)},
        "hydrogen": {
            n: (hydrogen(n)[2], ([1] * (n // 2) + [0] * (n // 2)) * 2) for n in (6, 8, 10)
        },
    }
    for name, cases in models.items():
        seconds = {n: timed(lambda c=case: quench(*c, 1.0), 2)[0] for n, case in cases.items()}
        print(f"  {name}:", ", ".join(f"{n}: {s:.2g}" for n, s in seconds.items()), flush=True)


SECTIONS = [observables, molecules, hubbard, small, jitted, sizes]

if __name__ == "__main__":
    run_sections(SECTIONS)
