"""The many ways in which a drive's function may be written, and those that are refused."""

from functools import partial

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient
from scipy import sparse

import pl_qwcorr as qw

X, Z = qml.X, qml.Z


def after(function, params=None, **options):
    """<Z> after H = f(t) X for a time of 1, which is the cosine of twice the integral of f."""

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        qw.evolve_driven(qml.dot([function], [X(0)]), [params], 1.0, 1e-5, **options)
        return qml.expval(Z(0))

    return circuit()


def check_gradient(interface, run, integral, x):
    x = np.array(x)
    expected = central_difference(lambda x: np.cos(2 * integral(x)), x)
    assert np.abs(gradient(interface, run, x) - expected).max() < 1e-3 < np.abs(expected).min()


class Ramp:
    def __init__(self, slope):
        self.slope = slope

    def at(self, _, t):
        return self.slope * t


class Slotted:
    __slots__ = "slope"

    def __init__(self, slope):
        self.slope = slope

    def __call__(self, _, t):
        return self.slope * t


class Private:
    __slots__ = ("__slope",)

    def __init__(self, slope):
        self.__slope = slope

    def __call__(self, _, t):
        return self.__slope * t


def with_an_unassigned_variable(slope):
    def ramp(_, t):
        return slope * t if t < 2 else never_assigned

    return ramp
    never_assigned = 0


@pytest.mark.parametrize(
    "make", [lambda x: Ramp(x).at, Slotted, Private, with_an_unassigned_variable]
)
def test_a_slope_that_the_function_holds(make):
    check_gradient("autograd", lambda x: after(make(x[0])), lambda x: x[0] / 2, [0.8])


@pytest.mark.parametrize("cls", [Slotted, Private])
def test_a_moving_jump_is_noticed_in_any_slot(cls):
    def run(x):
        return after(lambda ramp, t: 1.0 * (ramp(None, t) < 0.4), cls(x))

    with pytest.raises(TypeError, match="breakpoints="):
        gradient("autograd", run, 0.8)


def test_a_torch_function_that_takes_no_float():
    torch = pytest.importorskip("torch")
    run = partial(after, lambda p, t: p[0] * torch.sin(t))
    check_gradient("torch", run, lambda x: x[0] * (1 - np.cos(1)), [0.8])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["custom_jvp", "custom_vjp", "checkpoint", "float32", "call"])
def test_jax_functions_with_rules_of_their_own(kind):
    jax = pytest.importorskip("jax")
    same = jax.custom_vjp(lambda y: y)
    same.defvjp(lambda y: (y, None), lambda _, cotangent: (cotangent,))

    def call(y):
        from jax.extend.linear_util import wrap_init

        info = jax.api_util.debug_info("call", lambda y: [y], (y,), {})
        return jax.core.call(wrap_init(lambda y: [y], debug_info=info), y)[0]

    wrap = {
        "custom_jvp": jax.nn.relu,
        "custom_vjp": same,
        "checkpoint": jax.checkpoint(lambda y: y * 1),
        "float32": lambda y: y,
        "call": call,
    }[kind]

    def run(x):
        slope = x[0].astype("float32") if kind == "float32" else x[0]
        return after(lambda _, t: wrap(slope * t))

    check_gradient("jax", run, lambda x: x[0] / 2, [0.8])


def test_a_short_pulse_of_height_zero_has_a_derivative():
    run = partial(after, lambda p, t: 0.4 + (100 * p[0] if 0.501 < t < 0.503 else 0.0))
    check_gradient("autograd", run, lambda x: 0.4 + 0.2 * x[0], [0.0])


def test_a_zero_that_cannot_be_raised():
    def function(p, t):
        if p[0] > 0.005:
            raise ValueError("outside the domain")
        return 0.4 + (p[0] if t < 0.5 else 0.0)

    check_gradient("autograd", partial(after, function), lambda x: 0.4 + x[0] / 2, [0.0])


def test_a_fixed_jump_whose_height_has_a_limited_domain():
    run = partial(after, lambda p, t: qml.math.sqrt(1 - p[0]) if t < 0.5 else 0.0)
    check_gradient("autograd", run, lambda x: np.sqrt(1 - x[0]) / 2, [1 - 5e-3])


def drive(function=lambda p, t: p * t, params=(1.0,), operator=None, **options):
    H = qml.dot([function], [operator or X(0)])
    return qw.evolve_driven(H, params, 1.0, **options)


def hardware(params):
    return qw.evolve_driven(qml.pulse.drive(lambda p, t: p, lambda p, t: p, 0), params, 1.0)


SPARSE = qml.SparseHamiltonian(sparse.eye(2, format="csr"), 0)


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: drive(params=1.0), TypeError, "params must be a list"),
        (lambda: hardware([1.0]), ValueError, "one entry for each function"),
        (lambda: drive(operator=SPARSE), TypeError, "as a Pauli sum"),
        (lambda: drive(breakpoints=0.5), TypeError, "sequence of times"),
        (lambda: drive(bounds=[1, 1]), ValueError, "each of the 1 functions"),
        (lambda: drive(bounds=0), ValueError, "one positive number"),
        (lambda: drive(lambda p, t: np.ones(2)), ValueError, r"one number, got shape \(2,\)"),
        (lambda: drive(steps=300, epsilon=1e-12), ValueError, "certify for 600 evolutions"),
        (lambda: drive(lambda p, t: abs(t - 0.3) ** -0.9), ValueError, "too singular"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.slow
def test_a_drive_that_needs_too_many_steps():
    with pytest.raises(ValueError, match="more than 100000 steps"):
        drive(lambda p, t: np.sin(1e7 * t))


def test_a_trainable_angle_in_an_operator_is_refused():
    torch = pytest.importorskip("torch")
    with pytest.raises(TypeError, match="no coefficient"):
        drive(operator=qml.RY(torch.tensor(0.3, requires_grad=True), 0) @ Z(0))


def test_a_moving_jump_may_not_meet_a_fixed_one():
    def run(x):
        H = qml.dot([lambda w, t: 1.0 * (t < w), lambda _, t: 1.0 * (t < 0.5)], [X(0), Z(0)])
        qw.evolve_driven(H, [x, None], 1.0, breakpoints=[x])

    with pytest.raises(ValueError, match="at t=0.5 a moving jump of H meets a fixed one"):
        gradient("autograd", run, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("rough", [lambda t: np.sin(1e7 * t), lambda t: abs(t - 0.3) ** -0.9])
def test_a_derivative_that_is_too_rough_is_warned_of(rough):
    run = partial(after, lambda p, t: 0.4 + p * rough(t))
    with pytest.warns(UserWarning, match="too rough"):
        gradient("autograd", run, 0.0)


@pytest.mark.slow
def test_comparisons_that_flicker_are_not_taken_for_jumps():
    jnp = pytest.importorskip("jax.numpy")
    value = after(lambda p, t: p * t + 0.0 * (jnp.sin(1e13 * t * jnp.arange(1, 9)) > 0).sum(), 0.8)
    assert value == pytest.approx(np.cos(0.8), abs=2e-5)


@pytest.mark.slow
def test_a_traced_parameter_that_the_function_ignores():
    jax = pytest.importorskip("jax")
    compiled = jax.jit(partial(after, lambda p, t: 0.8 * t, steps=1, bounds=1.0))
    assert compiled(3.0) == pytest.approx(np.cos(0.8), abs=2e-5)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda x: drive(params=[x], steps=2), "both steps= and bounds="),
        (
            lambda x: qw.evolve_driven(
                qml.pulse.ParametrizedHamiltonian([x, lambda p, t: p], [Z(0), X(0)]), [1.0], 1.0
            ),
            "hides a fixed coefficient",
        ),
        (
            lambda x: drive(lambda p, t: np.cos(t), breakpoints=[x], steps=2, bounds=1.0),
            "__array__",
        ),
    ],
)
def test_values_that_jit_hides(call, message):
    jax = pytest.importorskip("jax")
    with pytest.raises(TypeError, match=message):
        jax.jit(call)(0.5)


def test_a_jax_that_lacks_the_hooks_runs_only_functions_without_jax(monkeypatch):
    jax = pytest.importorskip("jax")
    monkeypatch.setattr("pl_qwcorr.driven.substitution._JAX_HOOKS", ("a_name_that_jax_lacks",))
    assert after(lambda p, t: p * t, 0.8) == pytest.approx(np.cos(0.8), abs=2e-5)
    with pytest.raises(ImportError, match="write the function with NumPy"):
        after(lambda p, t: jax.numpy.sin(t))
