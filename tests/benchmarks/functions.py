"""The table of docs/functions.md: what a function costs when it is fitted on the spectrum alone."""

import time

import numpy as np
import pennylane as qml

import pl_qwcorr as qw

CHAIN = qml.spin.heisenberg("chain", [6])
GROUND = np.linalg.eigvalsh(qml.matrix(CHAIN))[0]
BANDED = 2 * np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1)

CASES = {
    "cooling a chain of 6": (CHAIN, lambda E: np.exp(-4.6 * (E - GROUND)), (GROUND, 5)),
    "1/E, condition number 9.5": (BANDED, lambda E: 1 / E, np.linalg.eigvalsh(BANDED)[[0, -1]]),
    "1/E, condition number 50": (np.diag([0.02, 1]), lambda E: 1 / E, (0.02, 1)),
    "sqrt(E), condition number 9.5": (BANDED, np.sqrt, np.linalg.eigvalsh(BANDED)[[0, -1]]),
}

if __name__ == "__main__":
    for name, (H, f, spectrum) in CASES.items():
        largest = np.abs(f(np.array(spectrum))).max()
        for epsilon in 1e-3, 1e-6:
            start = time.perf_counter()
            walk = qw.matrix_function(H, f, epsilon, spectrum=spectrum)
            print(
                f"{name}, epsilon {epsilon:g}: {walk.queries} queries, scale "
                f"{walk.scale / largest:.2f} max |f|, {time.perf_counter() - start:.2f} s"
            )
