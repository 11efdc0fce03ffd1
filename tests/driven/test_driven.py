"""qw.evolve_driven against solve_ivp, global phase included."""

import numpy as np
import pennylane as qml
import pytest
from scipy.integrate import solve_ivp

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z


def wave(p, t):
    return p[0] * qml.math.cos(p[1] * t)


def smooth():
    return qml.dot([1.0, wave, lambda p, t: p * t], [Z(0) @ Y(1), X(0), qml.I(0)])


PARAMS = [np.array([0.7, 3.0]), 0.4]


@pytest.fixture
def jax():
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    return jax


def exact(H, params, times):
    """The unitary, integrated piece by piece between ``times``."""
    wires = sorted(H.wires)
    matrices = [qml.matrix(op, wire_order=wires) for op in H.ops]
    params = getattr(H, "reorder_fn", lambda p, _: p)(params, H.coeffs_parametrized)
    U = np.eye(2 ** len(wires), dtype=complex)
    for piece in zip(times, times[1:], strict=False):

        def slope(t, u, piece=piece):
            t = np.clip(t, min(piece) + 1e-12, max(piece) - 1e-12)
            values = [float(f(p, t)) for f, p in zip(H.coeffs_parametrized, params, strict=True)]
            matrix = np.tensordot(np.array([*H.coeffs_fixed, *values]), matrices, 1)
            return (-1j * matrix @ u.reshape(len(matrix), -1)).ravel()

        solution = solve_ivp(slope, piece, U.ravel(), "DOP853", rtol=1e-11, atol=1e-12)
        U = solution.y[:, -1].reshape(U.shape)
    return U


def unitary(op, wires):
    @qml.qnode(qml.device("qwcorr.qubit", wires=wires))
    def circuit():
        qml.StatePrep(np.eye(2 ** len(wires)), wires)
        qml.apply(op)
        return qml.state()

    return circuit().T


def check(H, params, times, epsilon, **options):
    op = qw.evolve_driven(H, params, (times[0], times[-1]), epsilon, **options)
    error = np.linalg.norm(unitary(op, sorted(H.wires)) - exact(H, params, times), 2)
    assert error <= op.evolution_error + op.stepping_error_estimate <= epsilon
    return op


@pytest.mark.parametrize("times", [(0, 2.0), (1.5, -0.5)])
def test_a_smooth_drive(times):
    assert check(smooth(), PARAMS, times, 1e-5).steps < 60


@pytest.mark.parametrize("options", [{"method": "qsp"}, {"method": "taylor"}, {"unary": True}])
def test_an_anneal(options):
    ops = [qml.sum(X(0), X(1), X(2)), Z(0) @ Z(1) - 0.6 * Z(1) @ Z(2) + 0.3 * Z(0)]
    H = qml.dot([lambda T, t: t / T - 1, lambda T, t: t / T], ops)
    check(H, [3.0, 3.0], (0, 3.0), 1e-3, **options)


def test_the_order_is_four_and_the_estimate_is_close():
    U = exact(smooth(), PARAMS, (0, 2))
    ops = [qw.evolve_driven(smooth(), PARAMS, 2, 1e-8, steps=steps) for steps in (10, 20)]
    errors = [np.linalg.norm(unitary(op, [0, 1]) - U, 2) for op in ops]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.1)
    assert errors[1] < ops[1].stepping_error_estimate < 30 * errors[1]


def test_the_estimate_of_a_large_system_adds_up_its_parts():
    def estimate(n):
        H = qml.dot([1.0, wave], [qml.dot([1] * n, list(map(op, range(n)))) for op in (Z, X)])
        return qw.evolve_driven(H, PARAMS[:1], 1.0, steps=8).stepping_error_estimate

    assert estimate(30) == pytest.approx(30 * estimate(1))


def test_pwc_and_rect_take_one_step_for_each_piece(jax):
    H = qml.pulse.pwc((0, 2)) * X(0) + qml.pulse.rect(0.8, (0.3, 1.1)) * Y(0) + Z(0)
    times = [0, 0.3, 2 / 3, 1.1, 4 / 3, 2]
    op = check(H, [np.array([1.0, -0.5, 0.3]), 0.0], times, 1e-8)
    assert np.allclose(op.times, times, atol=1e-12)


@pytest.mark.parametrize(
    "pulse, times",
    [
        (lambda p, t: p * np.sin(t) + (0.01 if t > 0.777 else 0), (0, 0.777, 1)),
        (lambda p, t: 50 * p if 0.4 < t < 0.401 else 0, (0, 0.4, 0.401, 1)),
        (lambda p, t: p * np.exp(-(((t - 0.37) / 0.004) ** 2)), (0, 0.35, 0.39, 1)),
        (lambda p, t: p * abs(t - 0.3), (0, 0.3, 1)),
        (lambda p, t: p * np.sqrt(t), (0, 1)),
    ],
)
def test_rough_pulses(pulse, times):
    assert check(pulse * X(0) + Z(0), [1.0], times, 1e-5).steps < 60


def test_breakpoints_show_a_pulse_too_short_for_the_scan():
    H = (lambda p, t: p * (0.5 < t < 0.50001)) * X(0) + Z(0)
    check(H, [1e4], (0, 0.5, 0.50001, 1), 1e-6, breakpoints=[0.5, 0.50001])


def test_a_hardware_hamiltonian_written_in_the_circuit():
    def make():
        atoms = qml.pulse.rydberg_interaction([[0, 0], [0, 11]], wires=[0, 1])
        ramp = lambda p, t: p * t  # noqa: E731
        return atoms + qml.pulse.rydberg_drive(ramp, wave, qml.pulse.constant, [0, 1])

    params = [0.3, np.array([0.5, 1.0]), 0.1]
    with qml.queuing.AnnotatedQueue() as queue:
        op = qw.evolve_driven(make(), params, 0.5, 1e-4)
    assert queue.queue == [op]
    check(make(), params, (0, 0.5), 1e-4)
    with pytest.raises(ValueError, match="one entry for each function"):
        qw.evolve_driven(make(), [*params, 1.0], 0.5)


def test_adjoint_and_controls_keep_the_phase():
    op, U = qw.evolve_driven(smooth(), PARAMS, 1.0, 1e-4), exact(smooth(), PARAMS, (0, 1))
    for controls in (["a"], ["a", "b"]):
        expected = np.eye(4 * 2 ** len(controls), dtype=complex)
        expected[-4:, -4:] = U.conj().T
        found = unitary(qml.ctrl(qml.adjoint(op), controls), [*controls, 0, 1])
        assert np.linalg.norm(found - expected, 2) < 1e-4


@pytest.mark.parametrize("epsilon, counted", [(1e-3, False), (2e-12, True)])
def test_gates_agree_with_the_device(epsilon, counted):
    H = qml.dot([wave, 0.5, 0.3], [X(0), Z(0), qml.I(0)])
    op = qw.evolve_driven(H, PARAMS[:1], 0.4, epsilon, steps=2, method="qsp")
    assert (type(op.decomposition()[0]).__name__ == "CountedEvolution") == counted

    def circuit():
        qml.Hadamard("c")
        qml.ctrl(op, "c")
        return [qml.expval(o @ op.success()) for o in (X("c"), Y("c") @ X(0), Z(0))]

    gates, fast = (qml.QNode(circuit, qml.device(d))() for d in ("lightning.qubit", "qwcorr.qubit"))
    assert np.allclose(gates, fast, rtol=0, atol=2 * op.evolution_error)


def test_with_a_counter_no_failed_state_comes_back(monkeypatch):
    def difference():
        op = qw.evolve_driven(wave * X(0) + Z(0), PARAMS[:1], 2.0, 0.9, steps=2, **crude)

        def circuit():
            qml.apply(op)
            return qml.expval(op.success())

        blocks = [step.plan.block() for step in op.decomposition()]
        expected = np.linalg.norm(np.linalg.multi_dot(blocks[::-1])[:, 0]) ** 2
        return abs(qml.QNode(circuit, qml.device("lightning.qubit"))() - expected)

    crude = {"rounds": 0, "segments": (2,), "cutoffs": (1,)}
    assert difference() > 1e-6
    monkeypatch.setattr("pl_qwcorr.driven.evolve._error_growth", lambda count, *_: count)
    assert difference() < 1e-11


def test_gate_counts():
    op = qw.evolve_driven(smooth(), PARAMS, 0.2, 1e-2, steps=1, method="qsp")
    (tape,), _ = qml.decompose(qml.tape.QuantumScript([op]), gate_set=qw.Resources.gate_set)
    names = [gate.name for gate in tape.operations]
    assert op.resources().gates == {name: names.count(name) for name in op.resources().gates}


def cost(device="qwcorr.qubit", diff_method="best", epsilon=1e-5, **options):
    @qml.qnode(qml.device(device), diff_method=diff_method)
    def circuit(x):
        H = qml.dot([1.0, wave], [Z(0), X(0)])
        qml.RY(0.7, 0)
        qw.evolve_driven(H, [x[:2]], (x[2], x[3]) if len(x) > 2 else 0.5, epsilon, **options)
        return qml.expval(Y(0))

    return circuit


def exact_gradient(x):
    def value(x):
        U = exact(wave * X(0) + Z(0), [x[:2]], x[2:] if len(x) > 2 else (0, 0.5))
        state = U @ [np.cos(0.35), np.sin(0.35)]
        return (state.conj() @ Y(0).matrix() @ state).real

    return [(value(x + d) - value(x - d)) / 2e-4 for d in 1e-4 * np.eye(len(x))]


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_gradients_in_parameters_and_both_times(interface, request):
    x = np.array([0.7, 3.0, 0.1, 0.5])
    if interface == "autograd":
        found = qml.grad(cost())(qml.numpy.array(x))
    elif interface == "jax":
        found = request.getfixturevalue("jax").grad(cost())(x)
    else:
        tensor = pytest.importorskip("torch").tensor(x, requires_grad=True)
        cost()(tensor).backward()
        found = tensor.grad
    assert np.allclose(found, exact_gradient(x), rtol=0, atol=1e-4)


def test_the_gradient_of_a_pulse_that_is_zero():
    x = np.array([0.0, 9.0])
    assert np.allclose(qml.grad(cost())(qml.numpy.array(x)), exact_gradient(x), rtol=0, atol=1e-4)


def test_the_gradient_as_gates():
    x, options = qml.numpy.array([0.7, 3.0]), {"steps": 1, "method": "qsp", "epsilon": 1e-4}
    gates = qml.grad(cost("lightning.qubit", "adjoint", **options))(x)
    assert np.allclose(gates, qml.grad(cost(**options))(x), rtol=0, atol=1e-4)


def test_jit_finds_the_jumps_and_keeps_the_bounds(jax):
    H, heights = qml.pulse.pwc((0.2, 1)) * X(0) + Z(0), np.array([0.9, -0.4])

    @qml.qnode(qml.device("qwcorr.qubit", wires=1))
    def circuit(p, steps=1):
        qw.evolve_driven(H, [p], 1.0, steps=steps, bounds=1.0, method="qsp")
        return qml.state()

    compiled = jax.jit(circuit)
    assert np.linalg.norm(compiled(heights) - exact(H, [heights], (0, 0.2, 0.6, 1))[:, 0]) < 1e-6
    with pytest.raises(Exception, match="outside its bound"):
        compiled(2 * heights).block_until_ready()
    with pytest.raises(TypeError, match="steps= and bounds="):
        jax.jit(lambda p: circuit(p, None))(heights)


def test_no_time_is_the_identity():
    op = qw.evolve_driven(smooth(), PARAMS, 0)
    assert np.linalg.norm(unitary(op, [0, 1]) - np.eye(4), 2) <= op.evolution_error


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: qw.evolve(smooth(), 1.0), "evolve_driven"),
        (lambda: qw.plan(smooth(), 1.0), "evolve_driven"),
        (lambda: qw.evolve_driven(X(0), [], 1.0), "qw.evolve"),
        (lambda: qw.evolve_driven(smooth(), PARAMS[:1], 1.0), "one entry"),
        (lambda: qw.evolve_driven(smooth(), PARAMS, [0, 2, 1]), "rising or falling"),
        (lambda: qw.evolve_driven(smooth(), PARAMS, 1.0, steps=0), "steps"),
        (lambda: qw.evolve_driven(smooth(), PARAMS, 1.0, bounds=0.5), "outside its bound"),
        (lambda: qw.evolve_driven(smooth(), PARAMS, 1.0, amplify="none"), "heralded"),
        (lambda: qw.evolve_driven(smooth(), [PARAMS[0], 1j], 1.0), "Hermitian"),
        (lambda: qw.evolve_driven(smooth(), [PARAMS[0], np.nan], 1.0), "nan"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
