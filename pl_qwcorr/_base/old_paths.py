"""Keeps the module paths and class names of earlier releases importable.

A pickle names each class by its module. So an old pickle opens only if that path still works.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

#: Each old module, with the module that has its contents now. Entries are never removed.
_MODULES = {
    "plans": "planning.plan",
    "evolution": "evolutions.evolution",
    "hand_built": "evolutions.walk",
    "sampling": "evolutions.postselect",
    "tuning.tune": "training.tune",
    "encodings.frugal": "encodings.low_t",
    "encodings.frugal.alias": "encodings.low_t.alias",
    "encodings.frugal.few_weights": "encodings.low_t.few_weights",
    "encodings.matrix_terms": "hamiltonian.matrix_terms",
    "encodings.operators": "hamiltonian.operators",
    "templates.whole": "templates.evolution_base",
    "templates.stencil": "templates.nested_op",
    "planning.fewest_t": "planning.choices",
}

#: Each old folder, with the folder that has all its modules now.
_FOLDERS = {
    "series": "schedules",
    "methods": "schedules.methods",
    "qsp": "schedules.qsp",
    "tuning": "schedules.minimax",
    "device": "simulator",
    "kernel": "simulator.kernel",
    "mpi": "simulator.mpi",
}

#: The classes that were renamed, as {current module: {old name: new name}}.
_CLASSES = {
    "schedules.shape": {"Chain": "Product"},
    "templates.nested_op": {"Stencil": "NestedOp"},
}


def _module(path: str) -> ModuleType:
    return import_module(f"pl_qwcorr.{path}")


def _new_name(name: str) -> str | None:
    package, _, path = name.partition(".")
    folder, dot, rest = path.partition(".")
    if package != "pl_qwcorr" or not (path in _MODULES or folder in _FOLDERS):
        return None
    return f"pl_qwcorr.{_MODULES.get(path) or _FOLDERS[folder] + dot + rest}"


class _OldPathImporter(MetaPathFinder, Loader):
    """Answers an import of an old path with today's module, so each class exists only once.

    It imports nothing before it is asked, since some of the modules load Numba or MPI.
    """

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        new = _new_name(name)
        return ModuleSpec(name, self) if new and find_spec(new) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_new_name(module.__name__) or "")


def keep_old_paths() -> None:
    """Install the old names. The package calls this once, when it is imported."""
    for path, names in _CLASSES.items():
        for old, new in names.items():
            setattr(_module(path), old, getattr(_module(path), new))
    sys.meta_path.insert(0, _OldPathImporter())
    # Earlier releases loaded these modules with the package, so that ``qw.series`` and the like
    # worked without an import. Importing them here keeps that so.
    for old in "series", "methods", "qsp", "tuning", *_MODULES:
        _module(old)
