import gc
import importlib.util
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run one process for each core
os.environ.setdefault("MPLBACKEND", "Agg")
# PennyLane writes a little of a 1 GB buffer for each sparse matrix. With huge pages, Linux would
# clear all of that buffer every time.
os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")

from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")

if importlib.util.find_spec("jax"):
    import jax

    jax.config.update("jax_enable_x64", True)


def pytest_collection_finish():
    """Spare the garbage collector from searching the imported modules again and again."""
    gc.freeze()
