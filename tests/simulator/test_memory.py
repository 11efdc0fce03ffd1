"""The memory guard's counts, against the peaks of real runs."""

import tracemalloc

import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import pl_qwcorr as qw
from pl_qwcorr.simulator import memory

N = 19
VECTOR = 16 * 2**N
CHAIN = qml.spin.heisenberg("chain", [N])
DRIVE = qml.dot([1.0, lambda p, t: p * qml.math.cos(t)], [0.1 * CHAIN, qml.Y(0)])


def in_field(letter, time):
    H = 0.01 * CHAIN + qml.dot([1.7] * N, [letter(wire) for wire in range(N)])
    assert qw.evolve(H, time, 1e-3, method="qsp", minimize="t").settings.commuting


RUNS = {
    "commuting part": lambda x: in_field(qml.Y, x),
    "diagonal commuting part": lambda x: in_field(qml.Z, x),
    "several evolutions": lambda x: [qw.evolve(CHAIN, x / 100, 1e-3) for _ in range(3)],
    "drive": lambda x: qw.evolve_driven(DRIVE, [x], 0.02, 1e-3, steps=2),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*of memory")
@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("name", RUNS)
def test_a_run_that_would_not_fit_is_announced(name, gradient, monkeypatch):
    monkeypatch.setattr(
        "pl_qwcorr.simulator.kernel.recurrence._RING_BYTES", 0
    )  # as for a large state

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(x):
        qml.RX(0.3, 0)
        RUNS[name](x)
        return qml.expval(qml.Z(0))

    def run():
        return qml.grad(circuit)(qml.numpy.array(0.3)) if gradient else circuit(0.3)

    run()  # which loads the compiled kernel
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if "commuting" in name:
        assert peak < (12 if gradient else 4.5) * VECTOR
    monkeypatch.setattr(memory, "machine_memory", lambda: peak - VECTOR // 4)
    with pytest.raises((DeviceError, UserWarning), match="of memory"):
        run()
