import importlib.util
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run one process for each core
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")

if importlib.util.find_spec("jax"):
    import jax

    jax.config.update("jax_enable_x64", True)
