"""numba, with the options and the cache that all compiled code here uses."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

from numba.core.errors import NumbaExperimentalFeatureWarning

logger = logging.getLogger(__name__)

# Without numba's runtime, arrays pass between functions with no reference counting.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def compiled(compiler: Any, signature: Any, function: Callable[..., Any], **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning):
        try:
            return compiler(signature, cache=True, **_OPTIONS, **options)(function)
        except RuntimeError:
            logger.warning(
                "No folder for compiled code is writable, so every start compiles. Set NUMBA_CACHE_DIR."
            )
            return compiler(signature, **_OPTIONS, **options)(function)
