"""A drive as one block on qwcorr.qubit, and a batch of times."""

import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

import pl_qwcorr as qw
from pl_qwcorr.simulator import block

X, Y, Z = qml.X, qml.Y, qml.Z


def wave(p, t):
    return p * qml.math.cos(3 * t)


def ramp(p, t):
    return p * t


def integrated(H, params, times, start, jumps=()):
    """The state at each of ``times``."""
    matrices = [op.sparse_matrix(range(len(H.wires))) for op in H.ops]

    def slope(t, state, low, high):
        t = np.clip(t, low + 1e-13, high - 1e-13)
        values = [f(p, t) for f, p in zip(H.coeffs_parametrized, params, strict=True)]
        pairs = zip([*H.coeffs_fixed, *values], matrices, strict=True)
        return -1j * sum(value * (matrix @ state) for value, matrix in pairs)

    edges = sorted({*times, *jumps}, reverse=bool(times[-1] < times[0]))
    states = {edges[0]: np.array(start, complex)}
    for piece in zip(edges, edges[1:], strict=False):
        options = {"args": sorted(piece), "rtol": 1e-11, "atol": 1e-13}
        states[piece[1]] = solve_ivp(slope, piece, states[piece[0]], "DOP853", **options).y[:, -1]
    return np.array([states[time] for time in times])


def final_state(op, start):
    wires = range(start.shape[-1].bit_length() - 1)

    @qml.qnode(qml.device("qwcorr.qubit", wires=wires))
    def circuit():
        qml.StatePrep(start, wires)
        qml.apply(op)
        return qml.state()

    return circuit()


def random_states(*shape):
    states = np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    return states / np.linalg.norm(states, axis=-1, keepdims=True)


def chain(sites):
    """Real and complex words, with one flip in several functions and one word in two."""
    bonds = qml.sum(*(P(i) @ P(i + 1) for i in range(sites - 1) for P in (X, Y, Z)))
    field = qml.dot(np.linspace(-1, 1, sites), [Z(i) for i in range(sites)]) + X(0) @ X(1)
    turn = X(0) @ Y(1) + 0.4 * Y(sites - 1) + 0.7 * X(sites - 1) + 0.3 * qml.I(0)
    return qml.dot([0.5, wave, ramp], [bonds, field, turn])


@pytest.mark.parametrize("sites", [2, 6, 11])
def test_chains_of_any_size(sites):
    H, start = chain(sites), random_states(2**sites)
    op = qw.evolve_driven(H, [0.8, -0.6], 1.0, 1e-7)
    expected = integrated(H, [0.8, -0.6], [0, 1.0], start)[1]
    assert np.linalg.norm(final_state(op, start) - expected) < 1e-7


def test_one_excitation_of_a_long_chain(monkeypatch):
    """Its sector is far quicker than one operator on all states."""
    monkeypatch.delattr("pl_qwcorr.simulator.drive._on_one_operator")
    hops = qml.sum(*(P(i) @ P(i + 1) for i in range(13) for P in (X, Y)))
    H, start = qml.dot([0.5, wave], [hops, Z(13) - Z(12)]), np.eye(1, 2**14, 1)[0]
    op = qw.evolve_driven(H, [0.8], 0.2, 1e-7, steps=8)
    assert np.linalg.norm(final_state(op, start) - integrated(H, [0.8], [0, 0.2], start)[1]) < 2e-7


@pytest.mark.filterwarnings("ignore:An evolution fails")
@pytest.mark.parametrize("method", ["walk", "taylor", "qsp"])
def test_the_errors_of_the_evolutions_are_applied(method):
    H, start = chain(2), random_states(4)
    op = qw.evolve_driven(H, [0.8, -0.6], 2.0, 0.5, steps=8, method=method)
    expected = np.linalg.multi_dot([*(e.plan.block() for e in op.decomposition()[::-1]), start])

    @qml.qnode(qml.device("qwcorr.qubit"))
    def success():
        qml.StatePrep(start, [0, 1])
        qml.apply(op)
        return qml.expval(op.success())

    assert success() == pytest.approx(np.linalg.norm(expected) ** 2, abs=1e-12)
    expected /= np.linalg.norm(expected)
    precise = final_state(qw.evolve_driven(H, [0.8, -0.6], 2.0, 1e-10, steps=8), start)
    assert np.linalg.norm(final_state(op, start) - expected) < 1e-12
    assert np.linalg.norm(precise - expected) > 1e-8


@pytest.mark.parametrize("times", [[0.2, 0.5, 0.5, 0.9, 1.4], [1.0, 1.0, 0.3, -0.2], [0.4] * 3])
@pytest.mark.parametrize("options", [{}, {"steps": 2}])
def test_a_batch_of_times(times, options):
    H, start = chain(2), random_states(4)
    op = qw.evolve_driven(H, [0.8, -0.6], np.array(times), **options)
    errors = np.linalg.norm(
        final_state(op, start) - integrated(H, [0.8, -0.6], times, start), axis=1
    )
    assert op.batch_size == len(times)
    assert (
        errors.max() <= op.evolution_error + op.stepping_error_estimate < (1 if options else 1e-6)
    )


def test_a_batch_under_an_adjoint_and_a_control_pairs_with_a_batch_of_states():
    H, times, starts = chain(2), [0, 0.4, 0.9], random_states(3, 8)
    op = qml.ctrl(qml.adjoint(qw.evolve_driven(H, [0.8, -0.6], times)), 2, control_values=0)
    unitaries = np.stack([integrated(H, [0.8, -0.6], times, e) for e in np.eye(4)], axis=2)
    order = [0, 4, 1, 5, 2, 6, 3, 7]
    blocks = [block_diag(U.conj().T, np.eye(4))[order][:, order] for U in unitaries]
    assert np.abs(final_state(op, starts) - np.einsum("bij,bj->bi", blocks, starts)).max() < 1e-6
    assert np.abs(final_state(op, starts[0]) - np.array(blocks) @ starts[0]).max() < 1e-6


@pytest.mark.parametrize("power", [1, 2, 3, -2])
@pytest.mark.parametrize("times", [[0, 0.4], [0, 0.4, 0.4, 0.9]])
def test_a_power_stays_one_block(power, times):
    H, start = chain(2), random_states(8)
    drive = qw.evolve_driven(H, [0.8, -0.6], times if len(times) > 2 else times[1], 1e-7)
    op = qml.ctrl(qml.pow(drive, power), 2)
    (tape,), _ = qml.device("qwcorr.qubit").preprocess_transforms()(
        [qml.tape.QuantumScript([op], [qml.probs(0)])]
    )
    assert [each.settings.power for each in tape.operations] == [abs(power)]
    unitaries = np.stack([integrated(H, [0.8, -0.6], times, e) for e in np.eye(4)], axis=2)
    expected = np.tile(start, (len(times), 1))
    expected[:, 1::2] = np.linalg.matrix_power(unitaries, power) @ start[1::2]
    expected = expected if len(times) > 2 else expected[1]
    assert np.abs(final_state(op, start) - expected).max() < abs(power) * 1e-7


#: For each, a function of the drive, the power that it stands for, and whether wire 2 controls it.
SPELLINGS = {
    "eager": (lambda op: qml.pow(op, 3, lazy=False), 3, False),
    "eager, negative": (lambda op: qml.pow(op, -2, lazy=False), -2, False),
    "simplified": (lambda op: qml.simplify(op**2), 2, False),
    "simplified adjoint": (lambda op: qml.simplify(qml.adjoint(op**2)), -2, False),
    "adjoint of eager": (lambda op: qml.adjoint(qml.pow(op, 2, lazy=False)), -2, False),
    "all eager": (lambda op: qml.adjoint(qml.pow(op, 2, lazy=False), lazy=False), -2, False),
    "eager of adjoint": (lambda op: qml.pow(qml.adjoint(op), 2, lazy=False), -2, False),
    "power of eager": (lambda op: qml.pow(op, 2, lazy=False) ** 2, 4, False),
    "product": (lambda op: op @ op, 2, False),
    "control of eager": (lambda op: qml.ctrl(qml.pow(op, 2, lazy=False), 2), 2, True),
    "eager of control": (lambda op: qml.pow(qml.ctrl(op, 2), 2, lazy=False), 2, True),
    "template": (lambda op: qml.ControlledSequence(op**2, [2]), 2, True),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_no_spelling_of_a_power_takes_a_drive_apart(spelling, monkeypatch):
    spell, power, controlled = SPELLINGS[spelling]
    H, start, powers, apply_block = chain(2), random_states(8), [], block.apply_block

    def counted(op, *arguments):
        powers.append(op.settings.power)
        return apply_block(op, *arguments)

    @qml.qnode(qml.device("qwcorr.qubit", wires=3))
    def circuit():
        qml.StatePrep(start, range(3))
        spell(qw.evolve_driven(H, [0.8, -0.6], 0.4, 1e-7))
        return qml.state()

    monkeypatch.setattr(block, "apply_block", counted)
    unitary = np.stack([integrated(H, [0.8, -0.6], [0, 0.4], e)[1] for e in np.eye(4)], axis=1)
    expected = start.reshape((4, 2)).copy()
    moved = slice(int(controlled), 2)
    expected[:, moved] = np.linalg.matrix_power(unitary, power) @ expected[:, moved]
    assert np.abs(circuit() - expected.ravel()).max() < abs(power) * 1e-7
    assert sum(powers) == abs(power)


@pytest.mark.parametrize("wrap", [lambda op: op, lambda op: op**2], ids=["bare", "power"])
def test_a_drive_keeps_its_gates_if_other_gates_use_its_work_wires(wrap):
    drive = qw.evolve_driven(ramp * X(0) + Z(0), [0.8], 0.1, 1e-2, steps=1, method="qsp")
    ops = [wrap(drive), Z(drive.work_wires[0]), wrap(drive)]
    tape = qml.tape.QuantumScript(ops, [qml.expval(drive.success() @ Z(0))])
    ours, gates = (qml.execute([tape], qml.device(f"{n}.qubit")) for n in ("qwcorr", "lightning"))
    assert ours == pytest.approx(gates, abs=1e-12)


def test_a_rough_drive_after_a_measurement_is_accepted_as_its_rows_are():
    H = ramp * X(0) + Z(0)
    drive = qw.evolve_driven(H, [0.7], 2.0, 0.1, steps=10, method="qsp")

    @qml.qnode(qml.device("qwcorr.qubit"), mcm_method="tree-traversal")
    def circuit():
        qml.Hadamard(1)
        qml.measure(1)
        qml.pow(drive, 2, lazy=False)
        return qml.probs(0)

    unitary = np.stack([integrated(H, [0.7], [0, 2.0], e)[1] for e in np.eye(2)], axis=1)
    with pytest.warns(UserWarning, match="An evolution fails"):
        assert np.abs(circuit() - np.abs(unitary @ unitary[:, 0]) ** 2).max() < 0.1


def test_the_power_zero_does_nothing():
    start = random_states(4)
    op = qml.pow(qw.evolve_driven(chain(2), [0.8, -0.6], 0.4), 0)
    assert np.abs(final_state(op, start) - start).max() < 1e-14


def test_a_batch_of_expectation_values_of_a_larger_system():
    H, times, start = chain(10), np.linspace(0, 0.5, 6), random_states(2**10)
    observables = [Z(0), X(3) @ Y(4)]

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        qml.StatePrep(start, range(10))
        qw.evolve_driven(H, [0.8, -0.6], times)
        return list(map(qml.expval, observables))

    states = integrated(H, [0.8, -0.6], times, start)
    matrices = [o.sparse_matrix(range(10)) for o in observables]
    expected = [[np.vdot(state, m @ state).real for state in states] for m in matrices]
    assert np.abs(np.array(circuit()) - expected).max() < 2e-6


WEIGHTS, START = np.array([0.3, -1.0, 0.6, 0.8]), np.array([np.cos(0.35), np.sin(0.35)])


def weighted(H, arguments, device="qwcorr.qubit", diff_method="best", jumps=(), **options):
    """A sum of <Y> over the times: from a QNode, and from solve_ivp."""

    @qml.qnode(qml.device(device), diff_method=diff_method)
    def circuit(x):
        qml.RY(0.7, 0)
        qw.evolve_driven(H, *arguments(x), **options)
        return qml.expval(Y(0))

    def exact(x):
        states = integrated(H, *arguments(x), START, jumps)
        return WEIGHTS @ np.einsum("bi,ij,bj->b", states.conj(), Y(0).matrix(), states).real

    return lambda x: sum(w * value for w, value in zip(WEIGHTS, circuit(x), strict=True)), exact


@pytest.mark.parametrize("interface, sign", [("autograd", -1), ("torch", 1)])
def test_gradients_in_every_time_of_a_batch(interface, sign):
    cost, exact = weighted(wave * X(0) + Z(0), lambda x: ([x[0]], x[1:]), epsilon=1e-5)
    x = np.array([0.7, 0.1, 0.2, 0.35, 0.5]) * sign
    assert np.abs(gradient(interface, cost, x) - central_difference(exact, x, 1e-4)).max() < 1e-4


def test_a_time_at_a_jump_leaves_later_times_no_derivative():
    H = (lambda p, t: p if t < 0.3 else -p) * X(0) + Z(0)
    cost, exact = weighted(H, lambda x: ([2.0], [0, x[0], 0.4, 0.5]), jumps=[0.3])
    from_before = central_difference(exact, np.array([0.3 - 2e-6]), 1e-6)
    assert abs(gradient("autograd", cost, np.array([0.3])) - from_before) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "device, diff_method", [("lightning.qubit", "adjoint"), ("default.qubit", "backprop")]
)
def test_a_batch_as_gates(device, diff_method):
    H = qml.dot([ramp, 1.0, 0.4], [X(0), Z(0), qml.I(0)])
    options = {"steps": 1, "method": "qsp", "epsilon": 1e-4}
    cost, exact = weighted(
        H, lambda x: ([x[0]], [0, 0.1, 0.2, x[1]]), device, diff_method, **options
    )
    x = np.array([0.9, 0.3])
    assert abs(cost(x) - exact(x)) < 1e-4
    assert np.abs(gradient("autograd", cost, x) - central_difference(exact, x, 1e-4)).max() < 1e-3


def test_a_batch_under_jit():
    jax = pytest.importorskip("jax")
    H, times, options = wave * X(0) + Z(0), [0, 0.1, 0.2, 0.3], {"steps": 3, "bounds": 1.0}
    cost, exact = weighted(H, lambda x: ([x[0]], times), method="qsp", **options)
    x = np.array([0.7])
    assert abs(gradient("jax.jit", cost, x) - central_difference(exact, x, 1e-4)) < 1e-4
    with pytest.raises(TypeError, match="one end at a time"):
        jax.jit(lambda w: qw.evolve_driven(H, [0.7], times, breakpoints=[w], **options))(0.15)


def turned(sites, wrap, angle, amplitude, slope):
    """A gate, and then a drive to several times."""

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        qml.RY(angle, 0)
        qml.Hadamard(sites)
        options = {"steps": 3, "bounds": 1.0}
        wrap(qw.evolve_driven(chain(sites), [amplitude, slope], [0, 0.2, 0.5], **options))
        return qml.expval(Y(0) @ X(sites) + X(1))

    return circuit().sum()


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "torch", "jax.jit"])
@pytest.mark.parametrize("sites, sign", [(2, 1), (5, -1)])
def test_gradients_of_small_drives(interface, sites, sign):
    def cost(x):
        return turned(sites, lambda op: qml.ctrl(qml.adjoint(op) if sign < 0 else op, sites), *x)

    x = np.array([0.4, 0.8, -0.6])
    assert np.abs(gradient(interface, cost, x) - central_difference(cost, x, 1e-4)).max() < 1e-6


@pytest.mark.parametrize(
    "interface, lazy", [("autograd", True), ("autograd", False), ("torch", True), ("jax.jit", True)]
)
def test_gradients_of_a_power(interface, lazy):
    def cost(x):
        return turned(2, lambda op: qml.ctrl(qml.pow(op, 2, lazy), 2), *x)

    x = np.array([0.4, 0.8, -0.6])
    assert np.abs(gradient(interface, cost, x) - central_difference(cost, x, 1e-4)).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("sites", [2, 5])
def test_forward_mode_and_second_derivatives_in_the_state(sites):
    jax = pytest.importorskip("jax")
    x = np.array([0.4, 0.8, -0.6])

    def cost(x):
        return turned(sites, lambda op: qml.ctrl(op, sites), *x)

    assert np.abs(jax.jit(jax.jacfwd(cost))(x) - central_difference(cost, x, 1e-4)).max() < 1e-6
    bend = (cost(x + [1e-3, 0, 0]) - 2 * cost(x) + cost(x - [1e-3, 0, 0])) / 1e-6
    assert abs(jax.jit(jax.hessian(lambda a: cost([a, *x[1:]])))(0.4) - bend) < 1e-5
    assert abs(qml.grad(qml.grad(lambda a: cost([a, *x[1:]])))(qml.numpy.array(0.4)) - bend) < 1e-5


@pytest.mark.slow
def test_small_drives_do_not_load_numba():
    program = """
import sys, pennylane as qml, pl_qwcorr as qw
for sites in 2, 8:
    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(x):
        H = (lambda p, t: p * t) * qml.sum(*map(qml.X, range(sites))) + qml.Z(0)
        qw.evolve_driven(H, [x], 1.0, steps=50)
        return qml.expval(qml.Z(0))
    circuit(0.5), qml.grad(circuit)(qml.numpy.array(0.5))
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_batch_with_shots():
    H, times = wave * X(0) + Z(0), [0, 0.5, 1.0]

    @qml.set_shots(20_000)
    @qml.qnode(qml.device("qwcorr.qubit", seed=0))
    def circuit():
        qw.evolve_driven(H, [2.0], times)
        return qml.probs(0)

    assert np.abs(circuit() - np.abs(integrated(H, [2.0], times, [1, 0])) ** 2).max() < 0.015
