"""The figures of docs/mpi.md: ``python tests/benchmarks/mpi.py [sites] [runs]``.

It launches itself with one thread for each rank. The job is a quench from the Neel state on a
Heisenberg ring in a transverse field, which leaves one process no sector to save work in.
"""

import os
import resource
import subprocess
import sys
from time import perf_counter, process_time


def job(sites, runs, split):
    import numpy as np
    import pennylane as qml
    import psutil
    from mpi4py import MPI

    import pl_qwcorr as qw
    from pl_qwcorr.simulator.kernel.recurrence import Recurrence

    world, steps, step = MPI.COMM_WORLD, [], Recurrence._step

    def clocks():
        return np.array([perf_counter(), process_time()])

    def timed_step(*arguments):
        start = clocks()
        step(*arguments)
        steps.append(clocks() - start)

    def quench(n):
        H = qml.spin.heisenberg("chain", [n], boundary_condition=True)
        H += qml.dot([0.5] * n, [qml.X(wire) for wire in range(n)])

        @qml.qnode(qml.device("qwcorr.qubit", n, mpi=split))
        def circuit():
            qml.BasisState(np.arange(n) % 2, range(n))
            qw.evolve(H, 0.5, 1e-8)
            return qml.expval(qml.Z(0))

        steps.clear()
        world.Barrier()
        start = clocks()
        value = circuit()
        return *(clocks() - start), *np.median(steps, axis=0), value

    Recurrence._step = timed_step
    quench(18)  # loads the compiled kernel
    before = psutil.Process().memory_info().rss
    seconds, cpu, product, product_cpu, value = min(quench(sites) for _ in range(runs))
    peak = world.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before, max)
    if world.rank == 0:
        print(
            f"{world.size} rank(s), mpi={split}: {seconds:.2f} s ({cpu:.2f} of CPU), "
            f"{len(steps)} products of {1e3 * product:.0f} ms ({1e3 * product_cpu:.0f} of CPU), "
            f"{peak / 2**20:.0f} MiB on a rank, <Z> = {value:.12f}, load {os.getloadavg()[0]:.1f}"
        )


if __name__ == "__main__":
    sites, runs, split = [*sys.argv[1:], *["24", "3", None][len(sys.argv) - 1 :]]
    if split is not None:
        job(int(sites), int(runs), split == "True")
        sys.exit()
    launcher = ["mpiexec", "-launcher", "fork", "-hosts", "127.0.0.1", "-n"]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}
    for ranks, split in (1, False), (1, True), (2, True), (4, True):
        command = [*launcher, str(ranks), sys.executable, __file__, sites, runs, str(split)]
        subprocess.run(command, env=one_thread, check=True)
