"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from sc1_service.kernels.cache import load_or_compile

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime, code that allocates does not compile, and no reference is ever counted.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """A function that only other kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, fastmath={"contract"}, **_OPTIONS)(function))


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that its loops vectorise. Its values must be finite."""
    return cast(F, numba.njit(no_cpython_wrapper=True, fastmath=True, **_OPTIONS)(function))


def entry_point(function: F, *argument_types: Any) -> F:
    """Compile a kernel for Python to call, or load it from the cache. The call does not check its arrays."""
    return cast(F, load_or_compile(function, argument_types, {"fastmath": {"contract"}, **_OPTIONS}))
