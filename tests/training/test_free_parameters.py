"""With plan.constrain in the cost, ordinary optimizers need no care for the limit on s."""

import numpy as np
import pennylane as qml
import pytest

import pl_qwcorr as qw

PLAN = qw.plan(qml.Z(0) + qml.X(0), 0.5, segments=(1,), cutoffs=(2, 2))
EXACT = (1 + np.cos(2**0.5)) / 2  # of Z, from |0>


def circuit(*parameters):
    qw.Evolution(PLAN, PLAN.constrain(parameters))
    return qml.expval(PLAN.success() @ qml.Z(0))


def cost(*parameters):
    return (qml.QNode(circuit, qml.device("qwcorr.qubit"))(*parameters) - EXACT) ** 2


def random_start():
    rng = np.random.default_rng(0)
    return [rng.uniform(0, 2 * np.pi, len(vector)) for vector in PLAN.weights]


@pytest.mark.parametrize("name", ["adam", "spsa"])
def test_large_steps(name):
    np.random.seed(0)  # SPSA draws from the global generator
    optimizer = qml.AdamOptimizer(1.0) if name == "adam" else qml.SPSAOptimizer(40, a=20, c=0.5)
    parameters = [qml.numpy.array(vector) for vector in random_start()]
    before = cost(*parameters)
    for _ in range(40):
        parameters = optimizer.step(cost, *parameters)
    assert cost(*parameters) < before / 4


def test_torch_layer_with_its_default_initialisation():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def model(inputs, segment, correction):
        qml.RY(inputs[0], 0)
        return circuit(segment, correction)

    layer = qml.qnn.TorchLayer(model, {"segment": 3, "correction": 3})
    assert layer.segment.dtype == torch.float32 and PLAN.s(list(layer.parameters()))[0] > 2
    optimizer, costs = torch.optim.Adam(layer.parameters(), 0.5), []
    for _ in range(40):
        optimizer.zero_grad()
        loss = (layer(torch.zeros(1)) - EXACT) ** 2
        loss.backward()
        optimizer.step()
        costs.append(loss.item())
    assert costs[-1] < costs[0] / 4


def test_optax_inside_jit():
    jax, optax = pytest.importorskip("jax"), pytest.importorskip("optax")
    optimizer = optax.adam(0.5)

    @jax.jit
    def step(parameters, state):
        value, slopes = jax.value_and_grad(lambda p: cost(*p))(parameters)
        updates, state = optimizer.update(slopes, state)
        return optax.apply_updates(parameters, updates), state, value

    parameters = [jax.numpy.array(vector) for vector in random_start()]
    state, costs = optimizer.init(parameters), []
    for _ in range(60):
        parameters, state, value = step(parameters, state)
        costs.append(value)
    assert costs[-1] < costs[0] / 4
