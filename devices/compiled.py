"""The decorators for Numba kernels, with a cache that notices edits in other files."""

import hashlib
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = ("devices", "filters", "hil", "scenarios", "emulator")
_digests: dict[str, str] = {}


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that a wait has begun, and why."""

    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            self.told = True
            logging.getLogger("rangelab").info(
                "Compiling kernels. This takes up to a minute, once; later runs use the cache."
            )

    def on_end(self, _: object) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Notice())


def _digest(module_name: str) -> str:
    """Fingerprint a module with what its kernels can see: other kernels, and imported constants."""
    if module_name not in _digests:
        module = sys.modules[module_name]
        digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
        for name, value in sorted(vars(module).items()):
            if hasattr(value, "py_func") and value.py_func.__module__ != module_name:
                digest.update(_digest(value.py_func.__module__).encode())
            elif type(value) is type(sys) and value.__name__.partition(".")[0] in _PACKAGES:
                digest.update(_digest(value.__name__).encode())
            elif isinstance(value, int | float):
                digest.update(f"{name}={value}".encode())
        _digests[module_name] = digest.hexdigest()[:16]
    return _digests[module_name]


def _compile(function: Function, **options: Any) -> Function:
    # The user's cache folder also serves an installation that is read-only.
    root = os.environ.get("RANGELAB_CACHE") or platformdirs.user_cache_dir("rangelab")
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(Path(root, _digest(function.__module__)))
    options |= {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True, "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written: compile in every run
        compiled = numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = usual
    if template := getattr(compiled, "get_call_template", None):
        # Numba would compile a kernel once more for every constant that another kernel passes to it.
        compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use and cache. `function.py_func` is the plain Python twin."""
    return _compile(function)


def leaf_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip the reference counts on its arrays."""
    return _compile(function, _nrt=False)
