"""Making the table of old names work, through Python's import system."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import CodeType, ModuleType
from typing import Any

from operations.legacy.old_names import MODULE, OLD_NAMES

_overwritten: defaultdict[tuple[ModuleType, str], list[object]] = defaultdict(list)


class OldNameFinder:
    """Takes over the import of each module that the table lists, and of no other."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """A stand-in for a module that is gone; for one that exists, itself with its old names."""
        if name not in OLD_NAMES:
            return None
        if MODULE in OLD_NAMES[name]:
            is_package = any(other.startswith(f"{name}.") for other in OLD_NAMES)
            return ModuleSpec(name, _MovedModuleLoader(name, ""), is_package=is_package)
        if (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _ExistingModuleLoader(name, spec.origin)
        return spec


class _MovedModule(ModuleType):
    """Passes every read and write of a name on to wherever that name is now.

    Deleting a name undoes its last write, since that is how `mock.patch` and pytest put back what
    they did not find in a module's own dictionary.
    """

    def __getattr__(self, name: str) -> object:
        return _look_up(self, name)

    def __setattr__(self, name: str, value: object) -> None:
        if place := _place_of(self.__name__, name):
            if hasattr(*place):
                _overwritten[place].append(getattr(*place))
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if not (place := _place_of(self.__name__, name)):
            super().__delattr__(name)
        elif _overwritten[place]:
            setattr(*place, _overwritten[place].pop())
        else:
            delattr(*place)

    def __dir__(self) -> list[str]:
        return _public_names(self)


class _MovedModuleLoader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _MovedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        module.__doc__ = f"The old name of `{OLD_NAMES[self.name][MODULE]}`."

    def get_code(self, fullname: str) -> CodeType:
        """What `python -m` runs under the old name."""
        run = f"run_module({OLD_NAMES[fullname][MODULE]!r}, run_name='__main__', alter_sys=True)"
        return compile(f"from runpy import run_module; {run}", fullname, "exec")


class _ExistingModuleLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, module)
        for old, new in OLD_NAMES[self.name].items():
            name, _, argument = old.removesuffix(")").partition("(")
            owner, _, member = name.rpartition(".")
            holder = getattr(module, owner) if owner else module
            if argument:
                setattr(holder, member, _taking(getattr(holder, member), argument, new))
            elif owner:
                setattr(holder, member, _alias(holder, new))


def _look_up(module: ModuleType, name: str) -> object:
    if name == "__all__":
        return _public_names(module)
    if (place := _place_of(module.__name__, name)) and hasattr(*place):
        return getattr(*place)
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")


def _place_of(module: str, name: str) -> tuple[ModuleType, str] | None:
    """The module that has an old name now, and its name there. A submodule is left to `import`."""
    names = OLD_NAMES[module]
    if name.startswith("__") or f"{module}.{name}" in OLD_NAMES:
        return None
    if not (place := names.get(name) or names.get(MODULE)):
        return None
    home, _, new_name = place.partition(":")
    return import_module(home), new_name or name


def _public_names(module: ModuleType) -> list[str]:
    names = OLD_NAMES[module.__name__]
    home = import_module(names[MODULE]) if MODULE in names else module
    return sorted(name for name in {*vars(home), *names} if name.isidentifier() and name[0] != "_")


def _alias(owner: object, new: str) -> object:
    """A method under a second name; or a property that reads and writes another attribute."""
    if inspect.isfunction(method := getattr(owner, new, None)):
        return method
    return property(attrgetter(new), lambda instance, value: setattr(instance, new, value))


def _taking(function: Callable[..., Any], old: str, new: str) -> Callable[..., Any]:
    """The function, taking one argument under its old name as well as its new one."""

    @wraps(function)
    def either(*arguments: object, **keywords: object) -> object:
        if old in keywords:
            return function(*arguments, **{new: keywords.pop(old)}, **keywords)
        return function(*arguments, **keywords)

    # A released program may bind its arguments to the signature, so that shows the old name.
    signature = inspect.signature(function)
    shown = [p.replace(name=old) if p.name == new else p for p in signature.parameters.values()]
    vars(either)["__signature__"] = signature.replace(parameters=shown)
    return either
