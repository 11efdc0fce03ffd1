"""Drives near zero, in any units, with jumps that move and with pulses that are easily missed."""

import subprocess
import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z
MX, MY, MZ = (P(0).matrix() for P in (X, Y, Z))
START = np.array([np.cos(0.35), np.sin(0.35)], complex)
SMALL = [0.0, 1e-16, 1e-12, 1e-8, 1e-6]


def expectation(apply, device="qwcorr.qubit"):
    @qml.qnode(qml.device(device))
    def circuit(x):
        qml.RY(0.7, 0)
        apply(x)
        return qml.expval(Y(0))

    return circuit


def integrated(hamiltonian, end):
    def slope(t, state):
        return -1j * hamiltonian(t) @ state

    state = solve_ivp(slope, (0, end), START, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    return (state.conj() @ MY @ state).real


def in_pieces(*pieces):
    """<Y> after evolving under each (H, time) in turn."""
    state = START
    for matrix, time in pieces:
        state = expm(-1j * time * matrix) @ state
    return (state.conj() @ MY @ state).real


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.lists(st.sampled_from([*SMALL, 0.8]), min_size=2, max_size=2),
    st.sampled_from([1.0, 1e-9, 1e9]),
    st.sampled_from([0.0, 1.0]),
)
def test_derivatives_at_any_values_in_any_units(values, unit, offset):
    """In a fixed coefficient, an amplitude beside an offset, and a frequency."""

    def wave(p, t):
        return offset * unit + p[0] * qml.math.cos(p[1] * t)

    def apply(x):
        H = qml.pulse.ParametrizedHamiltonian([x[0] * unit, wave], [Z(0), X(0)])
        qw.evolve_driven(H, [x[1:] * unit], 3 / unit)

    def exact(x):
        return integrated(lambda t: x[0] * MZ + (offset + x[1] * np.cos(x[2] * t)) * MX, 3)

    x = np.array([*values, 2.0])
    found = gradient("autograd", expectation(apply), x)
    assert np.abs(found - central_difference(exact, x, 1e-4)).max() < 2e-5


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("amplitude, unit", [(0.0, 1e9), (1e-8, 1.0)])
def test_an_amplitude_that_the_function_holds_itself(amplitude, unit, interface):
    def apply(x):
        H = qml.dot([unit, lambda _, t: x[0] * unit * qml.math.cos(2 * unit * t)], [Z(0), X(0)])
        qw.evolve_driven(H, [None], 4 / unit, 1e-4)

    x = np.array([amplitude])
    expected = central_difference(
        lambda x: integrated(lambda t: MZ + x[0] * np.cos(2 * t) * MX, 4), x, 1e-4
    )
    assert abs(gradient(interface, expectation(apply), x) - expected) < 2e-3 < abs(expected)


def switched(w, p, t):
    return qml.math.where(t < w, p * qml.math.ones_like(w), 0 * w)


@dataclass
class Switch:
    w: object

    def __call__(self, p, t):
        return switched(self.w, p, t)


#: From a switching time to a function and its parameters.
HOLDERS = {
    "params": lambda w: (lambda p, t: switched(p["w"][0], 10.0, t), {"w": [w]}),
    "closure": lambda w: (lambda p, t: p if t < w else 0.0, 10.0),
    "partial": lambda w: (partial(switched, w), 10.0),
    "object": lambda w: (Switch(w), 10.0),
    "object in params": lambda w: (lambda p, t: p(10.0, t), Switch(w)),
    "plain times": lambda w: (lambda p, t: p * np.cos(0 * t) if t < w else 0.0, 10.0),
}


def switching(holder, declared, time=0.2, **options):
    def apply(x):
        w = x[0]
        function, params = HOLDERS[holder](w)
        H = qml.dot([1.0, function], [Z(0), X(0)])
        qw.evolve_driven(H, [params], time, breakpoints=[w] * declared, **options)

    return expectation(apply)


def switching_slope(w, sign=1):
    def exact(x):
        pieces = [(MZ + 10 * MX, sign * x[0]), (MZ, sign * (0.2 - x[0]))]
        return in_pieces(*pieces[::sign])

    return central_difference(exact, np.array([w]), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("holder", HOLDERS)
def test_a_moving_jump_is_refused_unless_it_is_declared(holder, interface):
    w = np.array([0.073])
    with pytest.raises(TypeError, match="breakpoints="):
        gradient(interface, switching(holder, False), w)
    assert abs(gradient(interface, switching(holder, True), w) - switching_slope(*w)) < 2e-4


def test_a_switching_time_backwards_and_as_gates():
    w = np.array([0.073])
    backwards = switching("partial", True, (0.2, 0))
    assert abs(gradient("autograd", backwards, w) - switching_slope(*w, -1)) < 2e-4
    gates = switching("partial", True, method="qsp").update(device=qml.device("lightning.qubit"))
    assert abs(gradient("autograd", gates, w) - switching_slope(*w)) < 2e-4


def test_a_switching_time_under_jit():
    jax = pytest.importorskip("jax")
    options = {"steps": 4, "bounds": 10.0, "method": "qsp"}
    compiled = jax.jit(jax.value_and_grad(switching("partial", True, **options)))
    for w in 0.073, 0.1:  # the second is on an edge of the equal steps
        value, slope = compiled(np.array([w]))
        assert abs(value - in_pieces((MZ + 10 * MX, w), (MZ, 0.2 - w))) < 2e-6
        assert abs(slope - switching_slope(w)) < 2e-4
    with pytest.raises(TypeError, match="breakpoints="):
        jax.jit(switching("partial", False, **options))(np.array([0.073]))


def test_a_jump_that_stand_ins_miss_is_refused_when_the_function_runs():
    jax = pytest.importorskip("jax")

    def apply(w):
        H = qml.dot([lambda w, t: jax.numpy.where(t < w - 50, 1.0, 0.0)], [X(0)])
        qw.evolve_driven(H, [w], 0.2, steps=1, bounds=1.0, method="qsp")

    compiled = jax.jit(expectation(apply))
    assert abs(compiled(60.0) - in_pieces((MX, 0.2))) < 2e-6
    with pytest.raises(Exception, match="breakpoints="):
        compiled(50.1).block_until_ready()


@pytest.mark.slow
def test_the_window_of_a_hardware_drive():
    pytest.importorskip("jax")

    def apply(x, declared=True):
        H = qml.pulse.drive(qml.pulse.rect(qml.pulse.constant, [(0, x[0])]), 0.0, 0)
        qw.evolve_driven(H, [x[1]], 1.0, breakpoints=[x[0]] * declared)

    x = np.array([0.4, 0.3])
    expected = central_difference(lambda x: in_pieces((np.pi * x[1] * MX, x[0])), x)
    assert np.abs(gradient("jax", expectation(apply), x) - expected).max() < 1e-4
    with pytest.raises(TypeError, match="breakpoints="):
        gradient("jax", expectation(partial(apply, declared=False)), x)


@pytest.mark.parametrize("interface", ["autograd", "torch"])
def test_a_fixed_jump_and_a_moving_kink_need_no_breakpoint(interface):
    def pulse(x, _, t):
        return (x[0] if t < 0.3 else 0 * x[0]) + (t - x[1] if t > x[1] else 0 * x[1])

    def apply(x):
        qw.evolve_driven(qml.dot([partial(pulse, x)], [X(0)]), [None], 1.0, 1e-4)

    x = np.array([0.5, 0.6])
    expected = central_difference(lambda x: in_pieces((MX, 0.3 * x[0] + (1 - x[1]) ** 2 / 2)), x)
    assert np.abs(gradient(interface, expectation(apply), x) - expected).max() < 1e-3


def test_a_torch_module():
    torch = pytest.importorskip("torch")

    class Pulse(torch.nn.Module):
        def __init__(self, switches):
            super().__init__()
            self.line, self.switches = torch.nn.Linear(1, 1), switches
            self.w = torch.nn.Parameter(torch.tensor(0.4))

        def forward(self, t):
            value = self.line(torch.as_tensor(t, dtype=torch.float32).reshape(1))
            return value * (t < self.w) if self.switches else value

    def run(module, **options):
        H = qml.dot([lambda module, t: module(t)], [X(0)])
        return expectation(lambda _: qw.evolve_driven(H, [module], 1.0, 1e-4, **options))(None)

    torch.manual_seed(0)
    for module in Pulse(False), Pulse(True):
        run(module, breakpoints=[module.w] * module.switches).backward()
        live = [module.line.weight, module.line.bias, module.w][: 2 + module.switches]

        def exact(x):
            end = x[2] if len(x) > 2 else 1.0
            return in_pieces((MX, x[0] * end**2 / 2 + x[1] * end))

        expected = central_difference(exact, np.array([value.item() for value in live]))
        assert np.abs([value.grad.item() for value in live] - expected).max() < 1e-3
    with pytest.raises(TypeError, match="breakpoints="):
        run(module)
    with torch.no_grad():
        assert abs(run(module) - exact([value.item() for value in live])) < 2e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "height",
    [lambda p, t: p, lambda p, t: p * np.cos(0 * t), lambda p, t: 50 * p * (t - 200.01)],
    ids=["constant", "with NumPy", "rising from 0"],
)
def test_rect_is_never_missed(height):
    pytest.importorskip("jax")
    H = qml.pulse.rect(height, windows=[(200.01, 200.05)]) * X(0)
    found = expectation(lambda p: qw.evolve_driven(H, [p], 300.0))(10.0)
    assert abs(found - in_pieces((MX, 0.4))) < 2e-6


def test_pwc_with_more_bins_than_the_scan_has_cells():
    pytest.importorskip("jax")
    heights = np.arange(40.0) % 2 * 1e3
    op = qw.evolve_driven(qml.pulse.pwc((50, 50.001)) * X(0), [heights], 100.0)
    assert abs(expectation(lambda _: qml.apply(op))(None) - in_pieces((MX, 0.5))) < 2e-6


@pytest.mark.slow
def test_pwc_with_jax_in_single_precision():
    pytest.importorskip("jax")
    code = """
import numpy as np, pennylane as qml, pl_qwcorr as qw
heights = np.array([1.0, -2.0, 3.0])
@qml.qnode(qml.device("qwcorr.qubit"))
def circuit():
    qw.evolve_driven(qml.pulse.pwc((1000, 1010)) * qml.X(0), [heights], (1000, 1010))
    return qml.expval(qml.Z(0))
print(abs(circuit() - np.cos(40 / 3)))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert float(result.stdout) < 2e-6, result.stderr


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("after", [np.greater, np.greater_equal])
def test_a_jump_at_a_late_time(after, declared):
    start, jump = 1e6, 1e6 + 0.41
    H = qml.dot([1.0, lambda p, t: p * after(t, jump)], [Z(0), X(0)])
    call = partial(qw.evolve_driven, H, [30.0], (start, start + 1), 1e-9)
    if declared:
        op = call(breakpoints=[jump])
    else:
        with pytest.warns(UserWarning, match="epsilon may not be met"):
            op = call()
    expected = in_pieces((MZ, jump - start), (MZ + 30 * MX, start + 1 - jump))
    stated = op.evolution_error + op.stepping_error_estimate
    assert abs(expectation(lambda _: qml.apply(op))(None) - expected) <= 2 * stated
    assert stated <= (1e-9 if declared else 5e-9)


@pytest.mark.parametrize("interface", ["autograd", "torch", "jax.jit"])
def test_raising_and_lowering_operators(interface):
    lower = (X(0) + 1j * Y(0)) / 2
    functions = [lambda p, t, s=s: p * qml.math.exp(s * 2j * t) for s in (1, -1)]
    H = qml.dot([1.0, *functions], [Z(0), lower, qml.adjoint(lower)])
    options = {"steps": 20, "bounds": 1.0} if interface == "jax.jit" else {}
    circuit = expectation(lambda x: qw.evolve_driven(H, [x[0], x[0]], 1.0, 1e-5, **options))

    def exact(x):
        return integrated(lambda t: MZ + x[0] * (np.cos(2 * t) * MX - np.sin(2 * t) * MY), 1)

    x = np.array([0.7])
    assert abs(circuit(x) - exact(x)) < 2e-5
    assert abs(gradient(interface, circuit, x) - central_difference(exact, x)) < 2e-4
    with pytest.raises(ValueError, match="not Hermitian"):
        qw.evolve_driven(H, [0.7, 0.6], 1.0)
