"""Start worker processes, and keep them running."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from app.processes import Keeper, Process

_PATIENCE = 15


@contextmanager
def worker_pool(url: str, count: int) -> Iterator[None]:
    def start() -> Process:
        # -P keeps the current folder off the import path, where any other `app` package would win.
        return subprocess.Popen(
            [sys.executable, "-P", "-c", "from app.jobs.worker import main; main()"],
            env={**os.environ, "RESTOCK_DATABASE_URL": url, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            process_group=0,
        )

    with ExitStack() as stack:
        keepers = [
            stack.enter_context(Keeper(f"Worker {n + 1}", start, signal.SIGTERM, _PATIENCE))
            for n in range(count)
        ]
        try:
            yield
        finally:
            for keeper in keepers:
                keeper.ask_to_stop()
