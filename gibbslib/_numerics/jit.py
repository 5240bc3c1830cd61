"""Compilation with numba.

Modules that import this one are themselves imported inside functions, so that
``import gibbslib`` does not load numba. A compiled function calls only those of its
own file, because numba's cache does not notice a change in another.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache on disk where possible."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install folder nor the home can be written
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """Compile into each caller, which spares counting references to its arguments."""
    return cast(Function, numba.njit(inline="always")(function))
