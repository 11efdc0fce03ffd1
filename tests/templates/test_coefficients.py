"""Derivatives in the coefficients of H, against the Frechet derivative of expm."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from helpers import block, central_difference, distance, gradient, random_matrix
from pennylane import numpy as pnp
from scipy import sparse
from scipy.linalg import expm, expm_frechet

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z
OPS = [Z(0) @ Z(1), X(0), Y(1), X(0), qml.I(0)]  # a repeated term, and the identity
MATRICES = [qml.matrix(op, [0, 1]) for op in OPS]
START = qml.matrix(qml.RY(0.7, 0) @ qml.RX(0.4, 1), [0, 1])[:, 0]
OBSERVED = qml.matrix(X(0), [0, 1])
GENERIC = np.array([0.6, -0.3, 0.4, 0.1, 0.2, 0.8])  # the coefficients, then the time
EPSILON = 1e-8
DEVICES = ["qwcorr.qubit", "lightning.qubit"]
INTERFACES = ["autograd", "jax", "torch"]


def hadamard_test(apply, device="qwcorr.qubit", **arguments):
    """Im <start| X U |start>, which shows the global phase."""

    @qml.qnode(qml.device(device), **arguments)
    def circuit(x):
        qml.RY(0.7, 0), qml.RX(0.4, 1), qml.Hadamard("c")
        qml.ctrl(apply(x), "c")
        return qml.expval(Y("c") @ X(0))

    return circuit


def exact_gradient(x, matrices=MATRICES):
    generator = -1j * np.tensordot(x[:-1], matrices, 1)
    directions = [-1j * x[-1] * matrix for matrix in matrices] + [generator]
    slopes = [expm_frechet(x[-1] * generator, direction)[1] for direction in directions]
    return np.array([(START.conj() @ OBSERVED @ slope @ START).imag for slope in slopes])


def evolving(epsilon=EPSILON, **options):
    return lambda x: qw.evolve(qml.Hamiltonian(x[:-1], OPS), x[-1], epsilon, **options)


def check(interface, circuit, x, epsilon=EPSILON, matrices=MATRICES):
    """The error's slope is about epsilon times the degree of F over alpha."""
    assert (
        np.abs(gradient(interface, circuit, x) - exact_gradient(x, matrices)).max() < 50 * epsilon
    )


POINTS = {
    "generic": GENERIC,
    "a zero": np.array([0.6, -0.3, 0.0, 0.1, 0.0, -0.8]),
    "cancelling": np.array([0.5, 0.5, 0.5, -0.5, 0.5, 0.8]),
    "all zero": np.array([0, 0, 0, 0, 0, 0.8]),
    "no time": np.array([0.6, -0.3, 0.4, 0.1, 0.2, 0.0]),
    "tiny": np.array([0.6, 1e-10, -1e-30, 0, 0.2, 0.8]),
}


@pytest.mark.slow
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("method", ["walk", "qsp"])
def test_awkward_coefficients(method, point, device):
    check("autograd", hadamard_test(evolving(method=method), device), POINTS[point])


@pytest.mark.slow
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("point", ["generic", "a zero"])
@pytest.mark.parametrize(
    "options",
    [{"method": "taylor"}, {"rounds": 0, "tuned": True}, {"method": "qsp", "unary": True}],
    ids=str,
)
def test_other_methods(options, point, device):
    check("autograd", hadamard_test(evolving(1e-5, **options), device), POINTS[point], 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("point", ["generic", "a zero"])
@pytest.mark.parametrize(
    "interface, device, method",
    [(interface, "qwcorr.qubit", "best") for interface in ("jax", "torch")]
    + [("torch", "lightning.qubit", "adjoint"), ("jax", "lightning.qubit", "adjoint")]
    + [("torch", "default.qubit", "backprop"), ("autograd", "default.qubit", "backprop")],
)
def test_interfaces_and_gradient_methods(interface, device, method, point):
    circuit = hadamard_test(evolving(1e-4, method="qsp"), device, diff_method=method)
    check(interface, circuit, POINTS[point], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("field", [0.0, 0.3])
def test_parameter_shift(field):
    def apply(x):
        return qw.evolve(X(0) * x[0] + 0.4 * Z(0), 0.5, 1e-3, method="qsp")

    circuit = hadamard_test(apply, "lightning.qubit", diff_method="parameter-shift")
    expected = exact_gradient(np.array([field, 0.4, 0.5]), [MATRICES[1], qml.matrix(Z(0), [0, 1])])
    assert abs(gradient("autograd", circuit, np.array([field]))[0] - expected[0]) < 5e-3


def matrix_of(H):
    return qml.matrix(H, [0, 1])


M = random_matrix(4)
BOND = qml.spin.heisenberg("chain", [2])
SPARSE = qml.SparseHamiltonian(sparse.csr_matrix(M), [0, 1])
PAULI_SPELLINGS = {
    "dot": (lambda x: qml.dot(x[:2], OPS[:2]), MATRICES[:2]),
    "multiples": (lambda x: BOND * x[0] + (X(0) + X(1)) * x[1], [BOND, X(0) + X(1)]),
    "product": (lambda x: (X(0) * x[0] + Z(0) * x[1]) @ Y(1), [X(0) @ Y(1), Z(0) @ Y(1)]),
    "Hermitian": (lambda x: qml.Hermitian(M, [0, 1]) * x[0] + X(0) * x[1], [M, X(0)]),
    "gates": (lambda x: qml.Hadamard(0) * x[0] + X(1) * x[1], [qml.Hadamard(0), X(1)]),
    "Ising": (
        lambda x: qml.spin.transverse_ising("chain", [2], coupling=x[:1], h=x[1]),
        [-1 * Z(0) @ Z(1), -1 * (X(0) + X(1))],
    ),
    "sentence": (lambda x: (X(0) * x[0] + Y(1) * x[1]).pauli_rep, [X(0), Y(1)]),
}
MATRIX_SPELLINGS = {
    "sparse": (lambda x: qml.s_prod(x[0], SPARSE) + X(0) * x[1], [M, X(0)]),
    "dense": (
        lambda x: x[0] * qml.math.convert_like(M, x) + x[1] * qml.math.convert_like(OBSERVED, x),
        [M, X(0)],
    ),
    "inside Hermitian": (
        lambda x: qml.Hermitian((x[0] + 2 * x[1]) * qml.math.convert_like(M, x), [0, 1]),
        [M, 2 * M],
    ),
}


def check_spelling(spelling, interface, device, x, **options):
    spell, parts = spelling
    circuit = hadamard_test(lambda x: qw.evolve(spell(x), x[2], EPSILON, **options), device)
    matrices = [part if isinstance(part, np.ndarray) else matrix_of(part) for part in parts]
    check(interface, circuit, np.array(x), matrices=matrices)


@pytest.mark.slow
@pytest.mark.parametrize("name", PAULI_SPELLINGS)
@pytest.mark.parametrize("method", ["taylor", "qsp"])
def test_spellings_of_a_pauli_sum(name, method):
    device = "lightning.qubit" if method == "qsp" else "qwcorr.qubit"
    check_spelling(
        PAULI_SPELLINGS[name],
        "jax" if name == "Ising" else "autograd",
        device,
        [0.4, -0.7, 0.6],
        method=method,
    )


@pytest.mark.slow
def test_a_coefficient_on_the_left():
    spelling = lambda x: x[0] * BOND + x[1] * X(0), [BOND, X(0)]
    for interface in "jax", "torch":
        check_spelling(spelling, interface, "qwcorr.qubit", [0.4, -0.7, 0.6])
    for spell in spelling[0], lambda x: BOND + x[1] * X(0), lambda x: x[0] * X(0):
        with pytest.raises(TypeError, match=r"Write qml.dot\(\[J, h\]"):
            check_spelling((spell, spelling[1]), "autograd", "qwcorr.qubit", [0.4, -0.7, 0.6])


@pytest.mark.slow
def test_a_spin_model_with_a_coefficient_of_one():
    check_spelling(PAULI_SPELLINGS["Ising"], "jax", "qwcorr.qubit", [-1.0, -1.0, 0.6])


@pytest.mark.slow
@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("name", MATRIX_SPELLINGS)
def test_matrices_on_the_fast_device_only(name, interface):
    check_spelling(MATRIX_SPELLINGS[name], interface, "qwcorr.qubit", [0.4, -0.7, 0.6])
    with pytest.raises(TypeError, match="on qwcorr.qubit"):
        spell = MATRIX_SPELLINGS[name][0]
        circuit = hadamard_test(
            lambda x: qw.evolve(spell(x), 0.1, 0.1, method="qsp"), "lightning.qubit"
        )
        gradient(interface, circuit, np.array([0.4, 0.3]))


@pytest.mark.parametrize("method", ["walk", "qsp"])
@pytest.mark.parametrize("x", [[0.0, 0.0, 0.6], [0.4, 0.0, 0.0], [0.0, 0.5, 0.6]])
def test_matrices_at_zero(x, method):
    check_spelling(MATRIX_SPELLINGS["sparse"], "autograd", "qwcorr.qubit", x, method=method)


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize(
    "spell",
    [
        lambda a: qml.Hermitian(a * qml.math.convert_like(M, a), [0, 1]) + X(0),
        lambda a: qml.RX(a, 0) + qml.RX(-a, 0) + Z(1) * a,
        lambda a: qw.UnitaryEncoding([a, 0.3], [X(0), Z(1)]),
    ],
)
def test_what_has_no_derivative_raises(spell, interface):
    with pytest.raises(TypeError, match="coefficients of H"):
        gradient(interface, hadamard_test(lambda a: qw.evolve(spell(a), 0.5)), 0.4)


@pytest.mark.filterwarnings("error")
def test_the_other_variables_of_a_qnode_do_not_matter():
    torch = pytest.importorskip("torch")
    layer, dtype = torch.nn.Linear(1, 1), torch.float64

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(angles, unused):
        assert layer and dtype
        qw.evolve(Z(0) @ Z(1) + 0.5 * X(0), 1.0)
        qml.RX(angles["last"][0], 2)
        return qml.expval(Z(2))

    slope = qml.grad(circuit, argnums=0)({"last": [pnp.array(1.0)]}, [1.0, {}])
    assert slope["last"][0] == pytest.approx(-np.sin(1.0))


@pytest.mark.parametrize("bounds", [None, 1.0])
def test_a_fermionic_h_at_zero_and_within_bounds(bounds):
    number = qml.FermiC(0) * qml.FermiA(0)
    hopping = qml.FermiC(0) * qml.FermiA(1), qml.FermiC(1) * qml.FermiA(0)

    def spell(x):
        return qml.FermiSentence({number: x[0], hopping[0]: x[1], hopping[1]: x[1]})

    parts = [qml.jordan_wigner(number), qml.jordan_wigner(hopping[0] + hopping[1])]
    check_spelling((spell, parts), "autograd", "qwcorr.qubit", [0.4, 0.0, 0.6], bounds=bounds)


@pytest.mark.parametrize(
    "H", [M, SPARSE, qw.PauliEncoding(X(0))], ids=["matrix", "sparse", "encoding"]
)
def test_bounds_need_a_pauli_sum(H):
    with pytest.raises(TypeError, match="bounds are for"):
        qw.evolve(H, 1.0, bounds=1.0)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("bounds", [None, 1.0])
@pytest.mark.parametrize("interface", ["autograd", "torch"])
def test_building_blocks_and_walk(interface, bounds, device):
    @qml.qnode(qml.device(device))
    def circuit(x):
        H = qml.Hamiltonian(x, OPS)
        H = H if bounds is None else qw.BoundedEncoding(H, bounds)
        chain = qw.Chain(qw.Segment([0.8, -0.4], H), 1, then=qw.Correction([0.9, 0.1], H))
        qml.RY(0.7, 0), qml.Hadamard("c")
        walk = qw.Walk(chain, time=0.7)
        qml.ctrl(walk, "c")
        return qml.expval(walk.success() @ Y("c") @ X(0))

    x = GENERIC[:-1] * ([1, 1, 0, 1, 1] if bounds else 1)
    assert np.abs(gradient(interface, circuit, x) - central_difference(circuit, x)).max() < 1e-7


@pytest.mark.parametrize("interface", ["autograd", "torch"])
def test_a_walk_step(interface):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(a):
        qml.RY(a[0], 0)
        qw.WalkStep(X(0) * a[0] - 0.6 * Z(0) + Y(0) * a[1])
        return qml.expval(Z(0) + X("qw.0"))

    a = np.array([0.8, 0.3])
    assert np.abs(gradient(interface, circuit, a) - central_difference(circuit, a)).max() < 1e-7
    with pytest.raises(TypeError, match="BoundedEncoding"):
        gradient(interface, circuit, np.array([0.8, 0.0]))


def test_a_plan_of_a_trainable_h():
    circuit = hadamard_test(lambda x: qw.Evolution(qw.plan(qml.dot(x, OPS), 0.8, EPSILON)))
    assert (
        np.abs(gradient("autograd", circuit, GENERIC[:-1]) - exact_gradient(GENERIC)[:-1]).max()
        < 1e-6
    )


@pytest.mark.parametrize("point", ["generic", "a zero"])
def test_coefficients_that_merely_require_a_gradient_keep_their_wires(point):
    torch, values = pytest.importorskip("torch"), POINTS[point][:-1]
    plan = qw.plan(qml.dot(values, OPS), 0.8, method="qsp")
    device = qml.device("lightning.qubit", wires=plan.wires + plan.work_wires)

    @qml.qnode(device)
    def circuit(c, **wires):
        assert qw.evolve(qml.dot(c, OPS), 0.8, method="qsp", **wires).wires == device.wires
        return qml.expval(Z(0))

    for c in pnp.array(values), torch.tensor(values, requires_grad=True):
        for wires in {}, {"work_wires": plan.work_wires}:
            assert float(qml.math.detach(circuit(c, **wires))) == pytest.approx(circuit(values))


def test_an_h_made_once_follows_a_pytorch_optimizer():
    torch = pytest.importorskip("torch")
    c = torch.tensor(GENERIC[:-1], requires_grad=True)
    H = qml.Hamiltonian(c, OPS)
    circuit = hadamard_test(lambda _: qw.evolve(H, 0.8, EPSILON), interface="torch")
    for _ in range(2):
        (slope,) = torch.autograd.grad(circuit(None), c)
        assert np.abs(slope.numpy() - exact_gradient(np.r_[c.tolist(), 0.8])[:-1]).max() < 1e-6
        with torch.no_grad():
            c -= 0.1 * slope


def test_one_bounded_circuit_under_jit():
    jax = pytest.importorskip("jax")
    apply = evolving(1e-6, bounds=[0.7, 0.5, 0.5, 0.5, 1.0], max_time=1.0, method="qsp")
    assert len({apply(x).settings for x in POINTS.values()}) == 1
    for device in DEVICES:
        slope = jax.jit(jax.grad(hadamard_test(apply, device)))
        for x in POINTS.values():
            assert np.abs(slope(x) - exact_gradient(x)).max() < 50 * 1e-6
        for outside, message in (0, "outside its bound"), (5, "outside max_time"):
            with pytest.raises(Exception, match=message):
                slope(GENERIC + 0.3 * np.eye(6)[outside]).block_until_ready()
    for options, message in ({"bounds": 1.0}, "max_time="), ({"max_time": 1.0}, "bounds="):
        with pytest.raises(TypeError, match=message):
            jax.jit(hadamard_test(evolving(**options)))(GENERIC)


@pytest.mark.slow
def test_forward_mode_and_no_second_derivative_on_the_device():
    jax, torch = pytest.importorskip("jax"), pytest.importorskip("torch")
    circuit, expected = hadamard_test(evolving(method="qsp")), exact_gradient(GENERIC)
    assert np.abs(jax.jacfwd(circuit)(jax.numpy.array(GENERIC)) - expected).max() < 1e-6
    with torch.autograd.forward_ad.dual_level():
        dual = torch.autograd.forward_ad.make_dual(torch.tensor(GENERIC), torch.ones(6).double())
        slope = torch.autograd.forward_ad.unpack_dual(circuit(dual)).tangent
    assert float(slope) == pytest.approx(expected.sum(), abs=1e-6)
    for second in (
        lambda: qml.jacobian(qml.grad(circuit))(pnp.array(GENERIC)),
        lambda: jax.hessian(circuit)(jax.numpy.array(GENERIC)),
        lambda: torch.autograd.functional.hessian(circuit, torch.tensor(GENERIC)),
    ):
        with pytest.raises(TypeError, match="first derivatives only"):
            second()


@pytest.mark.slow
def test_second_derivatives_through_the_gates():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qw.evolve(X(0) * x[0] + 0.4 * Z(0), x[1], 1e-7, method="qsp")
        return qml.expval(Z(0))

    x = np.array([0.5, 0.7])
    expected = central_difference(lambda x: gradient("autograd", circuit, x), x, 1e-3)
    assert np.abs(qml.jacobian(qml.grad(circuit))(pnp.array(x)) - expected).max() < 1e-4


@pytest.mark.parametrize("bounds", [1.0, [1.0, 0.5], 2 * X(0) + Z(0) @ Z(1) + Y(1)])
def test_a_bounded_encoding(bounds):
    H = 0.9 * Z(0) @ Z(1) - 0.3 * X(0)
    encoding = qw.BoundedEncoding(H, bounds)
    encoding.check()
    plan = pickle.loads(pickle.dumps(qw.plan(encoding, -0.7, method="qsp")))
    for device in DEVICES:
        assert (
            distance(block(qw.Evolution(plan), [0, 1], device), expm(0.7j * matrix_of(H))) <= 1e-6
        )
    assert encoding != qw.BoundedEncoding(0.8 * Z(0) @ Z(1) - 0.3 * X(0), bounds)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"bounds": 0.5}, r"Z\(0\) @ Z\(1\) is 0.9, outside its bound of 0.5"),
        ({"bounds": [1, 1, 1]}, "there are 3 bounds"),
        ({"bounds": [1, 0]}, "positive"),
        ({"bounds": Z(0) @ Z(1)}, r"no term for X\(0\)"),
        ({"max_time": 0.5}, "outside max_time"),
        ({"max_time": -1}, "positive"),
    ],
)
def test_bad_bounds(arguments, message):
    with pytest.raises(ValueError, match=message):
        qw.evolve(0.9 * Z(0) @ Z(1) - 0.3 * X(0), 1.0, **arguments)


def test_second_derivatives_in_a_gate_beside_an_h_that_is_only_traced():
    jax = pytest.importorskip("jax")

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(angle, c):
        qml.RY(angle, 0)
        qw.evolve(qml.Hamiltonian(c, [X(0), Z(0)]), 0.7, EPSILON, bounds=1.0)
        return qml.expval(Z(0))

    c = jax.numpy.array([0.6, -0.3])
    curvature = jax.jit(jax.hessian(circuit))(0.4, c)
    assert curvature == pytest.approx(-circuit(0.4, c), abs=1e-12)  # it is a sine of the angle
