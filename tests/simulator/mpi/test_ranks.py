"""qwcorr.qubit with mpi=True, under a real mpiexec on this machine's loopback."""

import importlib.util
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CHECKS = re.findall(r"^def (check_\w+)", (HERE / "checks.py").read_text(encoding="utf-8"), re.M)
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")


#: With these, NumPy and OpenBLAS round as they do on a processor without AVX2.
OLD_PROCESSOR = ["NPY_DISABLE_CPU_FEATURES=X86_V3 X86_V4", "OPENBLAS_CORETYPE=Sandybridge"]


def launch(ranks, *arguments, one_more_with=()):
    if not MPIEXEC or not importlib.util.find_spec("mpi4py"):
        pytest.skip("needs mpi4py and mpiexec")
    if "HYDRA" not in subprocess.run([MPIEXEC, "--version"], capture_output=True, text=True).stdout:
        pytest.skip("needs MPICH's mpiexec, whose options keep the job on the loopback")
    paths = filter(None, [str(HERE.parents[1]), os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "MPIEXEC_TIMEOUT": "400"}
    command = [MPIEXEC, "-launcher", "fork", "-hosts", "127.0.0.1", "-n", str(ranks)]
    command += [sys.executable, *arguments]
    if one_more_with:
        command += [":", "-n", "1", "env", *one_more_with, sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_checks(ranks):
    frameworks = filter(importlib.util.find_spec, ["torch", "jax"] if ranks == 2 else [])
    names = [*CHECKS, *(f"under_{name}" for name in frameworks)]
    result = launch(ranks, HERE / "checks.py", *names)
    assert result.returncode == 0, result.stderr
    assert re.findall(r"passed (\w+)", result.stdout) == names


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the settings are those of x86")
def test_ranks_on_different_processors():
    names = [name for name in CHECKS if re.search("gates|expm|drives|measure|shots|gradient", name)]
    names.append("on_different_processors")
    result = launch(1, HERE / "checks.py", *names, one_more_with=OLD_PROCESSOR)
    assert result.returncode == 0, result.stderr
    assert re.findall(r"passed (\w+)", result.stdout) == names


@pytest.mark.slow
@pytest.mark.parametrize(
    ("way", "message"),
    [
        ("error", "Rank 1 ends the job.*no room on this rank"),
        ("caught", "waiting for rank 1, which came to an error.*no room on this rank"),
        ("interrupt", "Rank 1 ends the job.*KeyboardInterrupt"),
        ("exit", "waiting for rank 1, which came to its exit"),
    ],
)
def test_one_rank_that_goes_wrong_ends_the_job(way, message):
    result = launch(2, HERE / "failing.py", way)
    assert result.returncode and re.search(message, result.stderr, re.S), result.stderr
    assert "finished" not in result.stdout and "TIMED OUT" not in result.stdout


@pytest.mark.slow
def test_three_ranks_are_refused():
    result = launch(3, HERE / "failing.py", "none")
    assert result.returncode and result.stderr.count("power of two, got 3; start 2 or 4") == 3


@pytest.mark.slow
def test_nothing_is_imported_without_the_option_and_a_missing_mpi4py_is_named():
    script = """
import sys, pennylane as qml, pl_qwcorr as qw
device = qml.device("qwcorr.qubit", 6, mpi=False)
qml.QNode(lambda: (qw.evolve(qml.X(0), 1.0), qml.probs(0))[1], device)()
assert not {"mpi4py", "pl_qwcorr.simulator.mpi"} & set(sys.modules)
sys.modules["mpi4py"] = None
qml.device("qwcorr.qubit", 6, mpi=True)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: mpi=True needs mpi4py" in result.stderr, result.stderr
