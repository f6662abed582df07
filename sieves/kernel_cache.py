"""Numba's cache of machine code, loaded without the parts of Numba that only compiling needs.

Before Numba reads its cache, it imports and registers all that it can compile, and SciPy's linear
algebra with it. That takes longer than loading the kernels does. This module leans on
Numba's internals, so `sieves.arrays` imports it only for the releases that it is tested with.
"""

from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.environment import Environment, _rebuild_env
from numba.core.runtime.nrt import rtsys


class _WithoutGlobals:
    """An environment that is unpickled without importing the module of its function.

    Only code in object mode reads a module's globals, and Numba's own functions have none.
    """

    def __init__(self, environment: Environment) -> None:
        self._environment = environment

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild_env, ("numba", self._environment.consts, self._environment.env_name)


class _Format(CompileResultCacheImpl):
    """What is stored of a kernel, under another name than Numba's own form has."""

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"kernel-{super().get_filename_base(fullname, abiflags)}"  # type: ignore[no-untyped-call]

    def reduce(self, cres: Any) -> tuple[Any, ...]:
        *code, environments = super().reduce(cres)  # type: ignore[no-untyped-call]
        return *code, [
            each if _needs_module(each) else _WithoutGlobals(each) for each in environments
        ]


def _needs_module(environment: Environment) -> bool:
    """Of Numba's modules, only `hashing` gives machine code something by being imported."""
    module = environment.globals["__name__"]
    return bool(module == "numba.cpython.hashing" or not module.startswith("numba."))


class KernelCache(FunctionCache):
    """The compiled forms of one kernel."""

    _impl_class = _Format

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Start only the memory allocator. If nothing is found, the compiler loads the rest."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)
