"""What test_ranks.py runs on every rank, in one launch: ``checks.py [name ...]``."""

import io
import os
import re
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from functools import reduce
from pathlib import Path
from time import sleep
from unittest import mock

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, dense, gradient, graph
from mpi4py import MPI
from pennylane.exceptions import DeviceError
from scipy.linalg import expm

import pl_qwcorr as qw
from pl_qwcorr._base.memory import machine_memory
from pl_qwcorr._base.progress import Progress
from pl_qwcorr.simulator import evolving
from pl_qwcorr.simulator.kernel.threads import thread_count, usable_cores
from pl_qwcorr.simulator.mpi import device as device_module
from pl_qwcorr.simulator.mpi import operations, ranks
from pl_qwcorr.simulator.qubit import QwcorrQubit

WORLD, N = MPI.COMM_WORLD, 7
RANK, SIZE = WORLD.rank, WORLD.size
SPLIT, WHOLE = qml.device("qwcorr.qubit", N, mpi=True), qml.device("qwcorr.qubit", N)


def word(letters):
    return qml.pauli.string_to_pauli_word(letters)


# Each letter is on each split wire, in real words and in imaginary ones.
WORDS = [
    *map(word, ["XIIIIII", "YYIIIII", "ZIIXIIZ", "IYIIZII", "YIIIIIY", "XZYIIXI", "IXIIIZI"]),
    *map(word, ["ZZIIIII", "IIXXIII", "IIIIYZX", "IIIZIIZ"]),
]
VALUES = np.random.default_rng(0).uniform(-1, 1, len(WORDS))
H = qml.dot([*VALUES, 0.3], [*WORDS, qml.Identity(0)])
RING = qml.spin.heisenberg("chain", [N], boundary_condition=True)
IN_FIELD = 0.1 * RING + qml.dot([1.7] * N, [qml.Y(wire) for wire in range(N)])  # which commute
ROUGH = qw.plan(H, 0.4, segments=(1,), cutoffs=(2, 2))  # it fails often


def prepare():
    qml.BasisState(np.array([1, 0, 1]), [0, 3, 6])
    for wire in range(N):
        qml.Rot(0.3 * wire, 0.7 + wire, 0.2, wire)


def close(actual, expected, tolerance=1e-10):
    pairs = zip(actual, expected, strict=True) if type(expected) is tuple else [(actual, expected)]
    for first, second in pairs:
        assert np.shape(first) == np.shape(second)
        assert np.abs(first - second).max() < tolerance, (first, second)


def same_everywhere(result):
    np.testing.assert_equal(WORLD.bcast(result), result)
    return result


def as_one_process(circuit, *args):
    close(same_everywhere(qml.QNode(circuit, SPLIT)(*args)), qml.QNode(circuit, WHOLE)(*args))


def state_of(circuit, device=SPLIT):
    def measured():
        circuit()
        return qml.state()

    own = qml.QNode(measured, device)()
    if device is WHOLE:
        return own
    assert own.shape[-1] == 2 ** len(device.wires) // SIZE
    return np.concatenate(WORLD.allgather(own), axis=-1)


def check_the_class_of_the_device():
    device = QwcorrQubit(N, mpi=True)
    assert isinstance(device, QwcorrQubit) and type(device) is type(SPLIT) is not QwcorrQubit


def check_gates():
    unitary = expm(1j * dense(qml.dot(VALUES[:2], [word("XYZXY"), word("ZIXIX")]), range(5)))

    def circuit():
        qml.X(1), qml.X(5), qml.X(0), qml.X(5)
        prepare()
        qml.CNOT([0, 4]), qml.CNOT([4, 1]), qml.SWAP([1, 0]), qml.Toffoli([6, 1, 0]), qml.T(0)
        qml.IsingXY(0.4, [5, 0]), qml.DoubleExcitation(0.9, [3, 0, 6, 1]), qml.Barrier()
        qml.GlobalPhase(0.3, range(N)), qml.Identity(range(N)), qml.ctrl(qml.GlobalPhase(0.2), 1)
        qml.PauliRot(0.5, "YXZIXYZ", range(N)), qml.MultiControlledX([1, 2, 3, 4, 0], [1, 0, 1, 1])
        qml.QubitUnitary(unitary, [4, 0, 2, 1, 6]), qml.adjoint(qml.QFT([1, 5, 0]))
        qml.RX(np.array([0.1, 0.2]), 0), qml.CRY(np.array([0.3, 0.4]), [6, 1])

    expected = state_of(circuit, WHOLE)
    for enabled in False, True:
        with graph(enabled):
            close(state_of(circuit), expected)


def check_evolutions_against_expm():
    start, times = state_of(prepare, WHOLE), np.array([0.7, 0.0, -0.4])
    for operator, time, options in [
        (H, 0.7, {}),
        (H, times, {"method": "qsp"}),
        (H, 0.0, {}),
        (qml.X(5) @ qml.Y(0) + 0.5 * qml.Z(1), 1.0, {"method": "taylor"}),
        (IN_FIELD, 0.5, {"method": "qsp", "minimize": "t"}),
    ]:
        op = qw.evolve(operator, time, 1e-11, **options)
        assert (op.settings.commuting is not None) == ("minimize" in options)
        exact = expm(-1j * np.multiply.outer(time, dense(operator, range(N)))) @ start
        close(state_of(lambda op=op: (prepare(), qml.apply(op))), exact)


def check_a_state_that_is_real_on_some_ranks():
    for angle in 0.0, 0.8:
        start = np.zeros(2**N, complex)
        start[[8, 72]] = np.cos(angle / 2), -1j * np.sin(angle / 2)
        state = state_of(lambda a=angle: (qml.X(3), qml.RX(a, 0), qw.evolve(RING, 0.5, 1e-11)))
        close(state, expm(-0.5j * dense(RING, range(N))) @ start)


def check_labels_and_long_slices():
    wires = [*"cab", *range(10)]
    chain = qml.spin.heisenberg("chain", [13], boundary_condition=True) + qml.Y(2) @ qml.X(12)
    chain = qml.map_wires(chain, dict(enumerate(reversed(wires))))

    def circuit():
        qml.H("a"), qml.X(4), qw.evolve(chain, 0.3, 1e-8), qml.CY([9, "c"])
        return qml.expval(chain), qml.var(qml.X("c") + qml.Z(3)), qml.probs([9, "c", 0])

    with mock.patch.object(ranks, "_LONGEST_MESSAGE", 12_000):
        split = qml.QNode(circuit, qml.device("qwcorr.qubit", wires, mpi=True))()
    close(split, qml.QNode(circuit, qml.device("qwcorr.qubit", wires))())


def check_controls_powers_walks_and_drives():
    small = qml.X(5) @ qml.Y(1) + 0.5 * qml.Z(1) + 0.2 * qml.Identity(5)
    drive = qml.dot([1.0, lambda p, t: p * np.cos(3 * t)], [qml.Z(0) @ qml.Y(4), qml.X(0)])

    def circuit():
        prepare()
        qml.ctrl(qml.pow(qml.adjoint(qw.evolve(small, 0.6)), 2), [0, 3], control_values=[1, 0])
        qw.matrix_function(H, lambda E: 1 / (E - 4j))
        qw.evolve_driven(drive, [0.7], 0.5, steps=2)
        qw.evolve_driven(drive, [0.4], np.array([0.0, 0.1, 0.3]), 1e-4)
        qw.evolve(small, np.array([0.3, -0.4, 0.0]))
        qml.CNOT([2, 0])

    close(state_of(circuit), state_of(circuit, WHOLE))


def check_that_drives_stay_whole():
    """The drive commutes with itself at all times, and two Gauss points integrate it exactly."""
    turn = qml.X(0) @ qml.Y(4) + 0.5 * qml.Z(0)
    drive, times = qml.dot([lambda p, t: p * t], [turn]), np.array([0.0, 0.2, 0.5])

    def circuit():
        prepare()
        op = qw.evolve_driven(drive, [0.7], times, 1e-11, steps=2)
        qml.adjoint(op**2)
        qml.pow(qw.evolve_driven(drive, [0.7], 0.3, 1e-11, steps=2), 2, lazy=False)

    with mock.patch.object(operations, "apply_block", wraps=operations.apply_block) as applied:
        states = state_of(circuit)
    assert applied.call_count == 1 + 2 * len(times)  # the first makes a state for each time
    matrix, start = dense(turn, range(N)), state_of(prepare, WHOLE)
    close(states, np.array([expm(0.7j * (t**2 - 0.3**2) * matrix) @ start for t in times]), 4e-11)


def check_measurements():
    success, hermitian = (
        ROUGH.success(),
        qml.Hermitian(dense(word("XY") + word("ZI"), [0, 1]), [4, 0]),
    )

    def circuit():
        prepare()
        qw.Evolution(ROUGH)
        qml.CRX(0.4, [3, 0])
        observables = H, RING, hermitian, success, 2 - success, success @ H, 0 * qml.Z(0)
        return (
            *(kind(obs) for kind in (qml.expval, qml.var) for obs in observables),
            *map(qml.probs, [[0], [5, 1, 0, 3], [6, 2]]),
        )

    as_one_process(circuit)
    assert qml.QNode(circuit, SPLIT)()[3] < 0.999

    def many_times():
        prepare()
        qw.evolve(H, np.linspace(0, 0.5, 5))
        return qml.expval(qml.X(0)), qml.probs([3, 0])

    with mock.patch(
        "pl_qwcorr.simulator.mpi.operations.chunks", return_value=[slice(4), slice(4, 8)]
    ):
        as_one_process(many_times)


def check_shots():
    plan, shots = qw.plan(H, 0.4, segments=(1,), cutoffs=(2,), rounds=0), 10_000
    success, parity = plan.success(), qml.Y(0) @ qml.X(4)

    def circuit(*measurements):
        prepare()
        qw.Evolution(plan)
        return tuple(map(qml.apply, measurements))

    def sampled(*measurements, shots=shots, device=SPLIT):
        return same_everywhere(qml.QNode(circuit, device, shots=shots)(*measurements))

    smooth = qml.expval(H), qml.var(parity), qml.probs([5, 0, 1]), qml.expval(3 - success @ parity)
    exact = qml.QNode(circuit, WHOLE)(*smooth, qml.expval(success))
    deviations = np.linalg.norm(VALUES) * 2, 1, 0.5, 1
    for value, mean, deviation in zip(sampled(*smooth), exact, deviations, strict=False):
        close(value, mean, 5 * deviation / shots**0.5)

    bits, z, counts = sampled(
        qml.sample(), qml.sample(qml.Z(0) @ qml.Z(5)), qml.counts(wires=[1, 0])
    )
    assert np.array_equal(z, (-1) ** (bits[:, 0] + bits[:, 5]))
    assert counts["10"] == np.sum((bits[:, 1] == 1) & (bits[:, 0] == 0))
    frequencies = np.bincount(bits @ 2 ** np.arange(N)[::-1], minlength=2**N) / shots
    expected = np.abs(state_of(lambda: circuit(), WHOLE)) ** 2
    assert np.all(np.abs(frequencies - expected) < 5 * (expected / shots) ** 0.5 + 2 / shots)

    both, good, alone = sampled(*map(qml.sample, [success @ parity, success, parity]))
    assert np.array_equal(both, good * alone) and exact[-1] < 0.97
    close(good.mean(), exact[-1], 2.5 / shots**0.5)

    parts = sampled(qml.counts(parity, all_outcomes=True), qml.sample(wires=0), shots=[1, 3])
    assert [(len(c), sum(c.values()), s.shape) for c, s in parts] == [
        (2, 1, (1, 1)),
        (2, 3, (3, 1)),
    ]
    seeded = [qml.device("qwcorr.qubit", N, seed=seed, mpi=True) for seed in (1, 1, 2)]
    first, again, other = (sampled(qml.sample(), shots=20, device=d)[0] for d in seeded)
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def cost_on(device, **options):
    """Of two angles, a time, two coefficients and a change in two weights."""
    rest = qml.dot(VALUES[2:], WORDS[2:])

    @qml.qnode(device, **options)
    def circuit(x):
        prepare()
        qml.CRY(x[0], [3, 0])
        trained = qml.dot([x[3], x[4], 1.0], [*WORDS[:2], rest])
        qw.evolve(trained, x[2], 1e-11)
        qml.IsingXX(x[1], [1, 5])
        return qml.expval(trained), qml.var(WORDS[3]), qml.probs([4, 0])

    def cost(x):
        energy, variance, probabilities = circuit(x)
        return energy * variance + probabilities[1]

    return cost


def weights_cost_on(device):
    @qml.qnode(device)
    def circuit(a):
        prepare()
        qw.Evolution(ROUGH, weights=(ROUGH.weights[0], a))
        return qml.expval(H), qml.expval(1 - ROUGH.success() @ qml.X(0))

    return lambda a: reduce(lambda first, second: first * second, circuit(a))


POINT = np.array([0.4, 0.0, 0.5, 0.3, -0.6])


def gradients_under(interface):
    for make, x in (cost_on, POINT), (weights_cost_on, 0.9 * ROUGH.weights[1]):
        slope = gradient(interface, make(SPLIT), x)
        close(slope, WORLD.bcast(slope), 1e-14)  # its last steps are outside the device
        close(slope, gradient("autograd", make(WHOLE), x))
        if interface == "autograd":
            close(slope, central_difference(make(WHOLE), x), 1e-6)


def check_gradients():
    gradients_under("autograd")


def check_gradients_of_special_evolutions():
    drive = qml.dot([1.0, lambda p, t: p * np.cos(3 * t)], [qml.Z(0) @ qml.Y(4), qml.X(0)])

    def circuit(x):
        prepare()
        qw.evolve(IN_FIELD, x[0], method="qsp", minimize="t")
        qml.ctrl(qw.evolve(qml.Hamiltonian(x[1:3], [qml.X(1), qml.Y(1) @ qml.Z(3)]), 0.7), 0)
        qw.evolve_driven(drive, [x[3]], 0.4, steps=1)
        qml.GlobalPhase(x[0])
        qw.evolve(H, x[3:])
        return qml.expval(qml.Y(0) @ qml.X(1) + qml.Z(4))

    x = qml.numpy.array([0.5, 0.0, 0.4, 0.7, 0.2])
    close(*(qml.jacobian(qml.QNode(circuit, device))(x) for device in (SPLIT, WHOLE)))


def check_gradients_of_drives_to_several_times(interface="autograd"):
    drive = qml.dot([1.0, lambda p, t: p * t], [qml.Z(0) @ qml.Y(4), qml.X(0)])

    @qml.qnode(SPLIT)
    def circuit(x):
        prepare()
        qml.RY(x[0], 0)
        qml.ctrl(qw.evolve_driven(drive, [x[1]], [0, 0.2, x[2]], 1e-10, steps=1) ** -2, 1)
        return qml.expval(qml.Y(0) @ qml.X(1) + qml.Z(4))

    def cost(x):
        return qml.math.sum(circuit(x) ** 2)

    x = np.array([0.5, 0.7, 0.4])
    close(gradient(interface, cost, x), central_difference(cost, x, 1e-4), 1e-6)


def check_other_ways_to_differentiate():
    def circuit(angle, time):
        qml.RY(angle, 0)
        qw.evolve(H, time)
        return qml.expval(qml.Z(0))

    x = qml.numpy.array(0.3)
    exact = qml.QNode(circuit, WHOLE)
    shifted = qml.QNode(circuit, SPLIT, diff_method="parameter-shift")
    close(qml.grad(shifted)(x, 0.5), qml.grad(exact)(x, 0.5))
    close(qml.grad(qml.QNode(circuit, SPLIT, shots=10))(x, x), qml.grad(exact)(x, x))
    second = [
        qml.grad(qml.grad(lambda x, f=f: f(x, x)))(x) for f in (qml.QNode(circuit, SPLIT), exact)
    ]
    close(*second)


def under_torch():
    import torch

    gradients_under("torch")
    check_gradients_of_drives_to_several_times("torch")
    assert cost_on(SPLIT)(torch.tensor(POINT)).item() == pytest.approx(
        cost_on(WHOLE)(POINT), abs=1e-10
    )


def under_jax():
    import jax

    jax.config.update("jax_enable_x64", True)

    def circuit(x):
        qml.RY(x[0], 0)
        qw.evolve(qml.Hamiltonian(x[1:], WORDS[:2]), 0.5, bounds=1.0)
        return qml.expval(qml.Z(0))

    x, split = POINT[2:], qml.QNode(circuit, SPLIT)
    expected = gradient("autograd", qml.QNode(circuit, WHOLE), x)
    close(gradient("jax", split, x), expected)
    close(jax.jvp(split, [jax.numpy.array(x)], [jax.numpy.ones(3)])[1], expected.sum())
    with pytest.raises(DeviceError, match="jax.jit"):
        jax.jit(split)(x)


def check_refusals():
    def refused(match, *ops, measure=lambda: qml.expval(qml.Z(0)), shots=None, device=SPLIT):
        def circuit():
            for op in ops:
                op()
            return measure()

        with (
            mock.patch("pl_qwcorr.simulator.mpi.device.final_states", side_effect=AssertionError),
            pytest.raises(DeviceError, match=match),
        ):
            qml.QNode(circuit, device, shots=shots)()

    refused("StatePrep", lambda: qml.StatePrep([0, 1], 0))
    refused("MidMeasure", lambda: qml.measure(0))
    refused("Projector", lambda: qml.Projector([0], 0))
    refused("Snapshot", qml.Snapshot)
    refused("BitFlip", lambda: qml.BitFlip(0.1, 0))
    refused("MatrixEncoding", lambda: qw.evolve(np.array([[0, 1], [1, 0.3]]), 1.0))
    refused("DensityMatrix", measure=lambda: qml.density_matrix(0))
    refused("VnEntropy", measure=lambda: qml.vn_entropy(0))
    refused("SampleMP without shots", measure=qml.sample)
    refused("probs.op", measure=lambda: qml.probs(op=qml.X(0)))
    refused("Projector", measure=lambda: qml.expval(qml.Projector(np.eye(2**N)[0], range(N))))
    refused("different letters", measure=lambda: qml.sample(qml.X(0) + qml.Z(0)), shots=5)
    large = qml.device("qwcorr.qubit", 50, mpi=True)
    refused("all outcomes of 21 wires", measure=lambda: qml.probs(range(21)), device=large)
    chain = qml.spin.heisenberg("chain", [50])
    refused(f"50 wires need .* each of {SIZE} ranks", lambda: qw.evolve(chain, 1.0), device=large)
    with pytest.raises(DeviceError, match="derivative of qml.state"):
        circuit = qml.QNode(lambda x: (qml.RX(x, 0), qml.state())[1], SPLIT)
        qml.grad(lambda x: qml.math.real(circuit(x)[0]))(qml.numpy.array(0.1))
    fewest = 4 + SIZE.bit_length()
    for options, match in [
        ({}, f"at least {fewest} wires"),
        ({"wires": fewest - 1}, f"at least {fewest} wires"),
        ({"wires": N, "max_workers": 2}, "max_workers"),
    ]:
        with pytest.raises(DeviceError, match=match):
            qml.device("qwcorr.qubit", mpi=True, **options)


def check_circuits_that_differ_and_errors_on_all_ranks():
    def circuit(angle=0.1, letters="XY", time=0.2, coupling=0.3, wire=0, factor=1.0):
        qml.PauliRot(angle, letters, [0, 1])
        qw.evolve(coupling * qml.X(0) + (1 - coupling) * qml.Z(1), time)
        return qml.expval(factor * qml.Z(wire))

    node, last = qml.QNode(circuit, SPLIT), RANK == SIZE - 1
    changes = {
        "angle": 0.2,
        "letters": "YX",
        "time": 0.3,
        "coupling": 0.4,
        "wire": 1,
        "factor": 2.0,
    }
    for name, value in changes.items() if SIZE > 1 else ():
        with pytest.raises(DeviceError, match=f"same circuits, but rank {SIZE - 1} differs"):
            node(**{name: value} if last else {})
    if SIZE > 1:
        with pytest.raises(DeviceError, match="same values to differentiate"):
            qml.grad(lambda x: (1 + RANK) * node(x))(qml.numpy.array(0.1))
    with pytest.raises(DeviceError, match="NaN"):
        node(np.nan)
    as_one_process(circuit)


def check_weights_that_really_differ():
    def circuit(plan, weights=None):
        qw.Evolution(plan, weights)
        return qml.expval(qml.Z(0))

    def nudged(plan):
        return [vector - 1e-8 * RANK for vector in plan.weights]

    good, node = qw.plan(H, 0.4), qml.QNode(circuit, SPLIT)
    for arguments in [
        (ROUGH, nudged(ROUGH)),
        (ROUGH.with_weights(nudged(ROUGH)),),
        (good.with_weights(nudged(good)),),
        (qw.plan(H, 0.4, 1e-3 if RANK else 1e-6),),
        (qw.plan(H, 0.4 + 1e-9 * RANK),),
    ] * (SIZE > 1):
        with pytest.raises(DeviceError, match="same circuits, but rank 1 differs"):
            node(*arguments)


def check_all_ranks_use_the_numbers_of_the_first():
    def circuit(x, factor):
        qml.RY(x[0] * factor, 0), qml.CRX(0.3 * factor, [0, 3])
        qw.evolve(qml.dot(VALUES * factor, WORDS), x[1] * factor)
        qw.Evolution(ROUGH.with_weights([vector * factor for vector in ROUGH.weights]))
        return qml.expval(factor * H)

    def longer(*arguments, series=evolving.chebyshev_series):
        found = series(*arguments)
        return qml.math.concatenate([found, 1e-9 * found[:, :RANK]], axis=1)

    node, x = qml.QNode(circuit, SPLIT), qml.numpy.array([0.4, 0.6])
    expected = node(x, 1.0), qml.grad(node)(x, 1.0)
    with mock.patch.object(evolving, "chebyshev_series", longer):
        factor = 1 - 3e-15 * RANK
        value, slope = node(x, factor), qml.grad(node)(x, factor)
    assert same_everywhere(value) == expected[0]
    close(slope, expected[1], 1e-13)


def on_different_processors():
    """The weights of these depend on rounding by far more than the last digit."""
    small = qml.X(0) + 0.5 * qml.Z(0)

    def circuit():
        prepare()
        qw.evolve(small, 1.0, 1e-11, method="qsp")
        qw.evolve(small, 1.0, 1e-5, tuned=True)
        qw.Evolution(qw.tune(qw.plan(small, 1.0, segments=(2,), cutoffs=(2, 4))))
        qw.evolve(H, 30.0, 1e-10)
        return qml.expval(H)

    close(same_everywhere(qml.QNode(circuit, SPLIT)()), qml.QNode(circuit, WHOLE)(), 1e-5)


def check_two_threads():
    started = threading.Event()

    def slowly(*arguments, run=device_module.final_states):
        started.set()
        sleep(0.3)
        return run(*arguments)

    def run(angle):
        return SPLIT.execute(qml.tape.QuantumScript([qml.RX(angle, 0)], [qml.expval(qml.Z(0))]))

    def both(*angles):
        started.clear()
        with mock.patch.object(device_module, "final_states", slowly), ThreadPoolExecutor() as pool:
            first = pool.submit(run, angles[0])
            started.wait()
            return first, pool.submit(run, angles[1])

    close(np.array([future.result() for future in both(0.1, 0.2)]), np.cos([0.1, 0.2]))
    if SIZE > 1:
        with pytest.raises(DeviceError, match="one thread at a time"):
            both(0.1, 0.2 + RANK)[1].result()


def check_the_type_of_samples():
    def circuit():
        qml.H(0), qw.Evolution(ROUGH)
        observables = qml.Z(0), ROUGH.success(), ROUGH.success() @ qml.Z(1), None
        return [qml.sample(obs, dtype=kind) for obs in observables for kind in ("int8", "float32")]

    for device in SPLIT, WHOLE:
        kinds = [result.dtype for result in qml.QNode(circuit, device, shots=5)()]
        assert kinds == ["int8", "float32"] * 4
    alone = qml.QNode(lambda: qml.sample(qml.X(0), dtype="int8"), SPLIT, shots=5)
    assert alone().dtype == "int8"


def check_no_message_is_too_long():
    assert ranks._LONGEST_MESSAGE < 2**31
    world, values = ranks.world(), np.arange(100) * (RANK + 1j)
    with (
        mock.patch.object(ranks, "_LONGEST_MESSAGE", 256),
        mock.patch.object(world, "_arrays", mock.Mock(wraps=world._arrays)) as spy,
    ):
        close(world.total(values), np.arange(100) * (sum(range(SIZE)) + 1j * SIZE))
        close(world.broadcast(values), np.arange(100) * 1j)
        close(world.exchange(values, SIZE - 1), np.arange(100) * (SIZE - 1 - RANK + 1j))
    sent = [x for call in spy.mock_calls for x in call.args if isinstance(x, np.ndarray)]
    assert max(array.nbytes for array in sent) == 256


def check_a_rank_holds_no_more_slices_than_the_guard_counts():
    n = 18 + SIZE.bit_length()
    chain = qml.dot([0.5] * n, [qml.X(wire) @ qml.Y((wire + 1) % n) for wire in range(n)])
    chain += qml.Z(0) @ qml.Z(2)

    def circuit(*measurements):
        qml.H(0), qml.IsingXY(0.3, [0, 5]), qw.evolve(chain, 0.01, 1e-3)
        return tuple(map(qml.apply, measurements))

    device = qml.device("qwcorr.qubit", n, mpi=True)
    tracemalloc.start()
    qml.QNode(circuit, device)(qml.expval(chain), qml.var(chain), qml.probs([0, 9]))
    qml.QNode(circuit, device, shots=10)(qml.sample(qml.prod(*map(qml.Z, range(1, n)), qml.X(0))))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * 16 * 2**n / SIZE


def check_a_product_of_projectors_is_not_multiplied_out():
    from pl_qwcorr.simulator.mpi.measurements import read_observable

    projectors = [qml.Projector([wire % 2], [wire]) for wire in range(N)]
    returned = qml.prod(*projectors)
    assert len(read_observable(returned, SPLIT.wires).words) == 1
    mixed = -2 * qml.prod(ROUGH.success(), projectors[0], projectors[3], qml.X(1) + 2 * qml.X(2))

    def circuit():
        prepare()
        qw.Evolution(ROUGH)
        return qml.expval(returned), qml.expval(mixed), qml.var(mixed), qml.var(projectors[2])

    expected = qml.QNode(circuit, WHOLE)()
    close(qml.QNode(circuit, SPLIT)(), expected)
    sampling = qml.device("qwcorr.qubit", N, seed=1, mpi=True)
    close(qml.QNode(circuit, sampling, shots=10**6)(), expected, 5 * 6**2 / 10**3 / 4)


def check_the_script_in_the_manual():
    page = (Path(__file__).parents[3] / "docs/mpi.md").read_text(encoding="utf-8")
    script, printed = re.search(r"```py\n(.*?)```.*?It prints `(.*?)`", page, re.S).groups()
    with mock.patch("sys.argv", ["quench.py", "12"]), redirect_stdout(io.StringIO()) as output:
        exec(script, {})
    assert output.getvalue().strip() == ("" if RANK else printed)


def check_shares_of_the_machine():
    assert ranks.world().memory == machine_memory() // SIZE
    with mock.patch.dict(os.environ, {"NUMBA_NUM_THREADS": "", "OMP_NUM_THREADS": ""}):
        assert WORLD.allreduce(thread_count()) <= max(SIZE, len(usable_cores()))
    with mock.patch("sys.stderr") as stderr:
        Progress(True)("working")
    assert stderr.write.called == (RANK == 0)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "An evolution fails")
    for name in sys.argv[1:] or [name for name in dir() if name.startswith("check_")]:
        globals()[name]()
        if RANK == 0:
            print("passed", name, flush=True)
