"""Lets a function set join a shared test with a file of its own."""

from importlib import import_module
from pkgutil import iter_modules


def modules_in(package, path):
    """Import every module of a package, given its `__name__` and `__path__`."""
    return [import_module(f"{package}.{each.name}") for each in iter_modules(path)]


def hooks(modules, name):
    """Each module's function of a name, where it has one."""
    return [getattr(each, name) for each in modules if hasattr(each, name)]
