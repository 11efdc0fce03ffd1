"""qwcorr.qubit on the compiled kernel: its results, its memory, and when it is loaded."""

import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from helpers import gradient
from pennylane.exceptions import DeviceError
from scipy.sparse.linalg import expm_multiply

import pl_qwcorr as qw
from pl_qwcorr._base import memory as _memory
from pl_qwcorr._base import progress as _progress
from pl_qwcorr.simulator import evolving, memory
from pl_qwcorr.simulator.kernel import choice, loops, recurrence

X, Y, Z = qml.X, qml.Y, qml.Z
BONDS = [P(i) @ P(i + 1) for i in range(9) for P in (X, Y, Z)]
MODELS = {
    "lattice": qml.spin.heisenberg("rectangle", [2, 5]),
    "Hubbard": qml.spin.fermi_hubbard("chain", [5], coulomb=4.0),
    "complex": qml.sum(*(X(i) @ Y(i + 1) - Y(i) @ X(i + 1) + 0.1 * i * Z(i) for i in range(9))),
    "Ising": qml.spin.transverse_ising("chain", [10]),
}


@pytest.fixture(autouse=True)
def sectors(monkeypatch):
    """Sectors are taken wherever they exist, and each is recorded."""
    found, search = [], loops.search
    monkeypatch.setattr(loops, "search", lambda *a: (found.append(search(*a)), found[-1])[1])
    monkeypatch.setattr("pl_qwcorr.simulator.kernel.matrix_free._STEP", 1e3)
    monkeypatch.setattr(choice, "_MOST_SCIPY_SECONDS", 0.0)
    evolving._constant_space.cache_clear()
    return found


def without_compiling(monkeypatch):
    monkeypatch.setattr(choice, "FEWEST_QUBITS", 99)


def state_of(apply, start, wires=10):
    @qml.qnode(qml.device("qwcorr.qubit", wires=wires))
    def circuit():
        qml.StatePrep(start, range(wires))
        apply()
        return qml.state()

    return circuit()


def random_state(wires):
    state = np.random.default_rng(0).normal(size=(2**wires, 2)) @ [1, 1j]
    return state / np.linalg.norm(state)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("basis_state", [False, True])
def test_against_scipy(name, basis_state, sectors):
    H, times = MODELS[name], [1.3, -0.2, 0.0]
    start = np.eye(1024)[0b1000100100] if basis_state else random_state(10)
    result = state_of(lambda: qw.evolve(H, times, 1e-10), start)
    expected = [expm_multiply(-1j * t * H.sparse_matrix(range(10)), start) for t in times]
    assert np.linalg.norm(result - expected, axis=1).max() <= 1e-10
    assert bool(sectors) == (basis_state and name != "Ising")


def test_it_applies_the_actual_weights(monkeypatch):
    plan = qw.plan(MODELS["lattice"], 0.05, segments=(2,), cutoffs=(2, 3), wires=range(10))
    weights = [0.6, -0.3, 0.1], [0.8, 0, -0.2, 0.1]
    expected = plan.block(weights)[:, 5]
    with pytest.warns(UserWarning, match="fails with probability"):
        result = state_of(lambda: qw.Evolution(plan, weights), np.eye(1024)[5])
    assert np.linalg.norm(result - expected / np.linalg.norm(expected)) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "jax.jit", "torch"])
@pytest.mark.parametrize("observable", [Z(2), X(0) @ Z(3)], ids=["in the sector", "out of it"])
def test_gradients_equal_those_without_compiling(interface, observable, monkeypatch):
    bounds = {"bounds": 1.0, "max_time": 1.0} if interface == "jax.jit" else {}

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(x):
        X(2), X(5), qml.RY(x[0], 0)  # at 0, its derivative leads out of the sector
        H = qml.Hamiltonian(x[2:], [*BONDS, X(1) @ Y(2)])
        qw.evolve(H, x[1] * np.array([1, 0.5]) if interface == "autograd" else x[1], **bounds)
        return qml.expval(observable)

    x = np.r_[0.0, 0.8, np.tile([0.7, 0.7, -0.4], 9), 0.0]
    compiled = gradient(interface, lambda x: qml.math.sum(circuit(x)), x)
    without_compiling(monkeypatch)
    plain = gradient(interface, lambda x: qml.math.sum(circuit(x)), x)
    assert np.abs(compiled - plain).max() < 1e-11 < 1e-3 < np.abs(plain).max()


@pytest.mark.slow
def test_forward_mode(monkeypatch):
    torch = pytest.importorskip("torch")

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(c):
        X(2)
        qw.evolve(qml.Hamiltonian(c, BONDS), 0.7)
        return qml.expval(Z(2))

    c, direction = np.linspace(0.2, 0.9, 27), np.cos(np.arange(27.0))
    with torch.autograd.forward_ad.dual_level():
        dual = torch.autograd.forward_ad.make_dual(torch.tensor(c), torch.tensor(direction))
        slope = float(torch.autograd.forward_ad.unpack_dual(circuit(dual)).tangent)
    without_compiling(monkeypatch)
    assert slope == pytest.approx(gradient("autograd", circuit, c) @ direction, abs=1e-11)


def diagonal(wires):
    words = np.random.default_rng(0).random((500, wires)) < 0.5
    terms = (qml.pauli.PauliWord(dict.fromkeys(np.flatnonzero(w).tolist(), "Z")) for w in words)
    return qml.pauli.PauliSentence(dict.fromkeys(terms, 0.002))


@pytest.mark.slow
@pytest.mark.parametrize(
    "H, sparse",
    [(qml.spin.transverse_ising("chain", [20]), False), (diagonal(20), False)]
    + [(qml.spin.heisenberg("chain", [20]), True)],
)
def test_at_most_eight_state_vectors(H, sparse):
    start = np.eye(1, 2**20, 0x55555)[0] if sparse else random_state(20)
    state_of(lambda: qw.evolve(H, 0.01), start, 20)
    evolving._constant_space.cache_clear()
    tracemalloc.start()
    state_of(lambda: qw.evolve(H, 0.02), start, 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 7 * 16 * 2**20  # and the caller's own


def test_what_cannot_fit_names_its_memory(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 8 * 2**30)
    for sites, times, message in (30, 1.0, "64 GiB"), (24, np.ones(100), "100 states on 24 wires"):
        H = qml.spin.transverse_ising("chain", [sites])
        circuit = qml.QNode(
            lambda H=H, times=times: (qw.evolve(H, times), qml.state())[1],
            qml.device("qwcorr.qubit"),
        )
        with pytest.raises(DeviceError, match=message):
            circuit()


@pytest.fixture
def ctrl_c():
    """A shell starts its background jobs with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_long_run_shows_progress_and_ctrl_c_stops_it(monkeypatch, capsys, ctrl_c):
    monkeypatch.setattr(_progress, "DELAY", 0.0)
    steps, step = [], recurrence.Recurrence._step

    def interrupted(*arguments):
        steps.append(step(*arguments))
        if len(steps) == 40:
            threading.Thread(target=signal.raise_signal, args=[signal.SIGINT]).start()

    monkeypatch.setattr(recurrence.Recurrence, "_step", interrupted)
    H = qml.spin.transverse_ising("chain", [16])
    with pytest.raises(KeyboardInterrupt):
        state_of(lambda: qw.evolve(H, 300.0), random_state(16), 16)
    assert len(steps) < 1000 and "products" in capsys.readouterr().err


def run(code, **environment):
    command = [sys.executable, "-c", "import sys, pennylane as qml, pl_qwcorr as qw\n" + code]
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.slow
def test_numba_is_imported_only_once_that_pays_and_threads_survive_a_fork():
    code = """
import multiprocessing
def energy(sites):
    H = qml.spin.transverse_ising("chain", [sites])
    circuit = qml.QNode(lambda: (qw.evolve(H, 0.5), qml.expval(H))[1], qml.device("qwcorr.qubit"))
    return round(float(circuit()), 3)
print(energy(12), "numba" in sys.modules, energy(17), "numba" in sys.modules)
if "fork" in multiprocessing.get_all_start_methods():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(energy, [17]).get(60) == -16
"""
    assert run(code, NUMBA_NUM_THREADS="2") == ["-11.0", "False", "-16.0", "True"]


def test_with_nowhere_to_cache_it_still_compiles(monkeypatch):
    from numba.core.caching import CacheImpl

    from pl_qwcorr.simulator.kernel.simd import compiled

    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert compiled(lambda x: 2 * x)(21) == 42


def test_a_full_disk_does_not_stop_compiling(monkeypatch):
    from numba.core.caching import IndexDataCacheFile

    from pl_qwcorr.simulator.kernel.simd import compiled

    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", fail)
    assert compiled(lambda x: 3 * x)(14) == 42


ENERGY = """
def energy():
    H = qml.spin.transverse_ising("chain", [17])
    circuit = qml.QNode(lambda: (qw.evolve(H, 0.1), qml.expval(H))[1], qml.device("qwcorr.qubit"))
    print(round(float(circuit()), 3))
"""


@pytest.mark.slow
def test_with_the_compiler_switched_off():
    assert run(ENERGY + "energy()", NUMBA_DISABLE_JIT="1") == ["-16.0"]


@pytest.mark.slow
def test_a_thread_that_outlives_the_main_one():
    code = """
import threading
threading.Thread(target=lambda: (threading.main_thread().join(), energy())).start()
"""
    assert run(ENERGY + code, NUMBA_NUM_THREADS="2") == ["-16.0"]


def basis_tapes(plan, starts):
    """From basis states in different sectors."""
    ops = [[qml.BasisState(start, range(10)), qw.Evolution(plan)] for start in starts]
    return [qml.tape.QuantumScript(gates, [qml.state()]) for gates in ops]


STARTS = 0b0000000001, 0b0101010101, 0b1010101010, 0b0000000111


def test_a_result_does_not_depend_on_the_run_before():
    plan = qw.plan(MODELS["lattice"], 0.3, 1e-10, wires=range(10))
    tapes, device = basis_tapes(plan, STARTS), qml.device("qwcorr.qubit")
    in_turn = qml.execute(tapes, device)
    matrix = MODELS["lattice"].sparse_matrix(range(10))
    for start, tape, result in zip(STARTS, tapes, in_turn, strict=True):
        assert np.linalg.norm(result - expm_multiply(-0.3j * matrix, np.eye(1024)[start])) < 1e-10
        evolving._constant_space.cache_clear()
        assert np.array_equal(result, qml.execute([tape], device)[0])


def test_another_thread_may_take_another_sector_at_any_moment(monkeypatch):
    from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace

    def interleaved(space, name, value):
        """As if a thread with another state wrote just after this one."""
        vars(space)[name] = others.setdefault(name, value) if value is not None else value

    others = {}
    plan = qw.plan(MODELS["lattice"], 0.3, wires=range(10))
    tapes, device = basis_tapes(plan, STARTS), qml.device("qwcorr.qubit")
    expected = qml.execute(tapes, device)
    evolving._constant_space.cache_clear()
    monkeypatch.setattr(MatrixFreeSpace, "__setattr__", interleaved)
    assert np.array_equal(qml.execute(tapes, device), expected)


def test_threads_share_one_plan():
    tapes = basis_tapes(qw.plan(MODELS["lattice"], 0.3, wires=range(10)), STARTS)
    expected = qml.execute(tapes, qml.device("qwcorr.qubit"))

    def repeat(tape):
        device = qml.device("qwcorr.qubit")
        return [qml.execute([tape], device)[0] for _ in range(30)]

    with ThreadPoolExecutor(4) as pool:
        for results, state in zip(pool.map(repeat, tapes), expected, strict=True):
            assert (np.array(results) == state).all()


def test_memory_counts_gradients_and_the_wires_of_the_device(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 100 * 2**20)  # six states on 20 wires
    ops = [X(wire) for wire in range(20)]

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(c):
        qw.evolve(qml.Hamiltonian(c, ops), 0.01)
        return qml.expval(Z(0))

    assert circuit(np.ones(20)) == pytest.approx(np.cos(0.02))
    with pytest.raises(DeviceError, match="192 MiB of memory.* has 100 MiB"):
        gradient("autograd", circuit, np.ones(20))
    with pytest.raises(DeviceError, match="40 wires need at least 64 TiB"):
        qml.QNode(lambda: (qw.evolve(X(0), 1.0), qml.state())[1], qml.device("qwcorr.qubit", 40))()


@pytest.mark.parametrize(
    "entry, file",
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_an_enclosing_control_group(entry, file, tmp_path, monkeypatch):
    limit = tmp_path / file
    (limit.parent / "step").mkdir(parents=True)
    limit.write_text("1234567\n")
    (limit.parent / "step" / limit.name).write_text("max\n")
    (tmp_path / "own").write_text(f"2:cpu:/other\n{entry}\n")
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path)
    assert _memory.machine_memory() == 1234567


def test_an_alpha_below_the_sum_of_the_coefficients(monkeypatch):
    """The kernel's cheapest bounds on the spectrum then reach beyond alpha."""
    monkeypatch.setattr(
        "pl_qwcorr.simulator.kernel.matrix_free._STEP", 0.0
    )  # so no better bound pays
    H = 0.1 * qml.spin.heisenberg("chain", [13], boundary_condition=True)
    H += qml.dot([1.7] * 13, [Y(wire) for wire in range(13)])
    op = qw.evolve(H, 0.3, 1e-11, method="qsp", minimize="t")
    assert op.plan.alpha < 0.1 * 39
    start = np.exp(1j * np.arange(2**13) ** 2) / 2**6.5
    expected = expm_multiply(-0.3j * H.sparse_matrix(range(13)), start)
    assert np.linalg.norm(state_of(lambda: qml.apply(op), start, 13) - expected) < 1e-10
