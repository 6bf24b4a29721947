"""numba, with the options and the cache that all compiled code here uses."""

import hashlib
import logging
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.errors import NumbaExperimentalFeatureWarning
from numba.extending import register_jitable

logger = logging.getLogger(__name__)

# Without numba's runtime, arrays pass between functions with no reference counting.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


_Function = TypeVar("_Function", bound=Callable[..., Any])


def jitable(function: _Function) -> _Function:
    """Python calls it as it stands, and compiled code may call it too."""
    register_jitable(error_model="numpy", no_cfunc_wrapper=True, _nrt=False)(function)
    return function


def jitable_in_any_order(function: _Function) -> _Function:
    """Its sums may be reordered, so that the processor adds several terms at a time."""
    register_jitable(fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return function


@cache
def fingerprint_of(*patterns: str) -> str:
    """numba's cache watches only the compiled function's own file, but its key includes the closure.

    With this in the closure, an edit to any of these files compiles again instead of running the old code.
    """
    digest = hashlib.sha256()
    for pattern in patterns:
        for source in sorted(Path(__file__).parent.glob(pattern)):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def compiled(compiler: Any, signature: Any, function: Callable[..., Any], **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning):
        try:
            return compiler(signature, cache=True, **_OPTIONS, **options)(function)
        except RuntimeError:
            logger.warning(
                "No folder for compiled code is writable, so every start compiles. Set NUMBA_CACHE_DIR."
            )
            return compiler(signature, **_OPTIONS, **options)(function)


def entry_point(sources: tuple[str, ...], function: Callable[..., Any], *examples: Any) -> Any:
    """The function, compiled for arguments like these examples. It does not check the ones that it gets."""
    fingerprint = fingerprint_of(*sources)

    def call(arguments: Any) -> Any:
        _ = fingerprint
        return function(*arguments)

    # The name picks the cache file.
    call.__qualname__ = function.__name__
    signature = (numba.typeof(examples),)
    # The dispatcher would take longer to work out the types than most of these take to run.
    entry = compiled(numba.njit, signature, call, nogil=True).get_overload(signature)
    return lambda *arguments: entry(arguments)
