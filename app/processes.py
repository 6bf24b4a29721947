"""Keep a child process running until told to stop."""

import logging
import signal
import subprocess
import threading
from collections.abc import Callable
from typing import Self

logger = logging.getLogger(__name__)

Process = subprocess.Popen[bytes]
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
                    logger.warning(
                        "%s ended with status %s; starting it again", self._name, self.process.returncode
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
            logger.warning("%s did not stop within %s seconds; killing it", self._name, self._patience)
            self.process.kill()
            self.process.wait()
        self._close_input()
