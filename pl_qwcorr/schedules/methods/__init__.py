"""The methods that ``method=`` names.

Each module here defines one, as ``METHOD``, except ``base`` and the private modules.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from pl_qwcorr.schedules.methods.base import Method


@cache
def by_name() -> dict[str, Method]:
    names = [module.name for module in iter_modules(__path__)]
    modules = [name for name in names if name != "base" and not name.startswith("_")]
    methods = [import_module(f"{__name__}.{module}").METHOD for module in modules]
    return {method.name: method for method in reversed(methods)}
