"""How many threads a fit should use.

tabmat's OpenMP threads and the BLAS's both spin while they wait, so together they are slower than
either alone. Each gets the cores only when the work is large enough to repay waking them.
"""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

MANY_PARAMETERS = 1500
MANY_CELLS = 200_000


@cache
def _controller() -> Any:
    return ThreadpoolController()


def suited_to(cells: int, parameters: int) -> AbstractContextManager[object]:
    limits = {"blas": 1, "openmp": 1}
    if (os.cpu_count() or 1) > 2 and (parameters > MANY_PARAMETERS or cells > MANY_CELLS):
        del limits["blas" if parameters > MANY_PARAMETERS else "openmp"]
    limited: AbstractContextManager[object] = _controller().limit(limits=limits)
    return limited
