"""Keeps the import paths of earlier releases working, from a package's tables in `_moved.py`.

`MODULES` maps an old module to today's. `NAMES` is by today's module, and maps a name that it no
longer has to its place; `Class.member` maps to another attribute of the same object,
or to `module.function(attribute)`.
"""

import sys
from collections.abc import Mapping, Sequence
from functools import partial, reduce
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from operator import attrgetter
from types import CodeType, ModuleType

_Names = Mapping[str, str]


def serve_moved(package: str, modules: _Names, names: Mapping[str, _Names]) -> None:
    """Paths in the tables are relative to the package. Nothing is imported unasked."""
    sys.meta_path.insert(0, _Finder(package, modules, names))


class _Finder(MetaPathFinder):
    def __init__(self, package: str, modules: _Names, names: Mapping[str, _Names]) -> None:
        self._package = package
        self._modules = {f"{package}.{old}": f"{package}.{new}" for old, new in modules.items()}
        self._names = {f"{package}.{module}": moved for module, moved in names.items()}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in self._modules:
            return ModuleSpec(name, _Alias(self._modules[name]), origin=self._modules[name])
        if name not in self._names:
            return None
        if (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin, self._package, self._names[name])
        return spec


class _Alias(Loader):
    """The old path gives the very module of today, so patches and pickles reach it."""

    def __init__(self, new: str) -> None:
        self._new = new

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._new)

    def get_code(self, _: str) -> CodeType | None:
        """For `python -m`."""
        loader = (spec := find_spec(self._new)) and spec.loader
        return loader.get_code(self._new) if isinstance(loader, SourceFileLoader) else None


class _WithOldNames(SourceFileLoader):
    def __init__(self, name: str, path: str, package: str, moved: _Names) -> None:
        super().__init__(name, path)
        self._package = package
        self._places = {old: f"{package}.{new}" for old, new in moved.items() if "." not in old}
        self._members = {old: new for old, new in moved.items() if "." in old}

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        if "__all__" in vars(module):
            vars(module)["__all__"] = [*module.__all__, *self._places]
        # A name that the module imports back is its own, and is patched there.
        absent = {old: new for old, new in self._places.items() if old not in vars(module)}
        module.__class__ = _forwarding_to(absent)
        for old, new in self._members.items():
            owner, _, member = old.rpartition(".")
            alias = property(partial(_read, self._package, new), partial(_assign, new))
            setattr(getattr(module, owner), member, alias)


def _forwarding_to(places: _Names) -> type[ModuleType]:
    """Writes are passed on too, or a patch of an old name would silently do nothing."""

    def place(name: str) -> tuple[ModuleType, str]:
        module, _, new = places[name].rpartition(".")
        return import_module(module), new

    replaced: dict[str, list[object]] = {}

    class Forwarding(ModuleType):
        def __getattr__(self, name: str) -> object:
            if name in places:
                return getattr(*place(name))
            if name == "__all__":  # `import *` would otherwise see today's names alone
                return [each for each in (*vars(self), *places) if not each.startswith("_")]
            raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")

        def __dir__(self) -> list[str]:
            return sorted({*vars(self), *places})

        def __setattr__(self, name: str, value: object) -> None:
            if name in places:
                replaced.setdefault(name, []).append(getattr(*place(name)))
                setattr(*place(name), value)
            else:
                super().__setattr__(name, value)

        def __delattr__(self, name: str) -> None:
            # `mock.patch` ends by deleting what it takes for its own addition.
            if replaced.get(name):
                setattr(*place(name), replaced[name].pop())
            else:
                super().__delattr__(name)

    return Forwarding


def _read(package: str, path: str, instance: object) -> object:
    function, _, path = path.removesuffix(")").rpartition("(")
    value = reduce(lambda owner, name: owner and getattr(owner, name), path.split("."), instance)
    module, _, name = function.rpartition(".")
    return getattr(import_module(f"{package}.{module}"), name)(value) if function else value


def _assign(path: str, instance: object, value: object) -> None:
    owner, _, name = path.rpartition(".")
    setattr(attrgetter(owner)(instance) if owner else instance, name, value)
