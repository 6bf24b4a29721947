"""Keep child processes running until told to stop."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

import structlog

log = structlog.get_logger()

Process = subprocess.Popen[bytes]
STOPPING = threading.Event()
"""Set when this process has been told to stop."""
_RESTART_PAUSE = 1.0


class Keeper:
    """Restarts the process whatever its exit status: a worker exits with 0 when it loses the database."""

    def __init__(
        self, name: str, start: Callable[[], Process], stop_signal: signal.Signals, patience: float
    ) -> None:
        self._name, self._start, self._stop_signal, self._patience = name, start, stop_signal, patience
        self._stopping, self._lock = threading.Event(), threading.Lock()

    def __enter__(self) -> Self:
        self.process = self._start()
        threading.Thread(target=self._watch, name=f"keeper of {self._name}", daemon=True).start()
        return self

    def _watch(self) -> None:
        while not self._stopping.wait(_RESTART_PAUSE):
            with self._lock:
                if self.process.poll() is not None and not self._stopping.is_set():
                    log.warning(
                        "A process ended, and is started again",
                        process=self._name,
                        status=self.process.returncode,
                    )
                    self._close_input()
                    self.process = self._start()

    def _close_input(self) -> None:
        if self.process.stdin:
            self.process.stdin.close()

    def ask_to_stop(self) -> None:
        with self._lock:
            if not self._stopping.is_set():
                self._stopping.set()
                self.process.send_signal(self._stop_signal)

    def __exit__(self, *_: object) -> None:
        self.ask_to_stop()
        try:
            self.process.wait(self._patience)
        except subprocess.TimeoutExpired:
            log.warning("A process did not stop in time, and is killed", process=self._name)
            self.process.kill()
            self.process.wait()
        self._close_input()


@contextmanager
def pool(
    module: str, count: int, patience: float, environment: dict[str, str], *files: int
) -> Iterator[None]:
    """Processes that each run the module's `main`, with these open files as their arguments."""
    program = f"from app.runtime import memory; memory.collect_rarely(); from {module} import main; main()"

    def start() -> Process:
        # -P keeps the current folder off the import path, where any other `app` package would win.
        return subprocess.Popen(
            [sys.executable, "-P", "-c", program, *map(str, files)],
            env=os.environ | environment,
            stdin=subprocess.PIPE,
            pass_fds=files,
            process_group=0,
        )

    with ExitStack() as stack:
        keepers = [stack.enter_context(Keeper(module, start, signal.SIGTERM, patience)) for _ in range(count)]
        try:
            yield
        finally:
            for keeper in keepers:
                keeper.ask_to_stop()


def stop_with_parent(patience: float) -> None:
    """For a process of a pool, whose parent holds standard input open until it ends or is killed."""

    def wait() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait(patience)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
