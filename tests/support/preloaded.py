"""Start `restock` by forking a process that has done its imports already.

Importing takes most of a start, and the tests start Restock some two hundred times. Each fork is still a
process of its own, with its own settings, signals, children and exit status.
"""

import atexit
import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time


class Forked:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, parent, pid):
        self._parent, self.pid, self.returncode = parent, pid, None
        self._polling = threading.Lock()

    def poll(self):
        with self._polling:
            if self.returncode is None:
                self.returncode = self._parent.ask(poll=self.pid)
            return self.returncode

    def wait(self, timeout):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(f"restock, process {self.pid}", timeout)
            time.sleep(0.02)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _seen_by_imports(environment):
    return {
        name: value for name, value in environment.items() if not name.startswith(("RESTOCK_", "PYTEST_"))
    }


class Preloaded:
    def __init__(self, root):
        self._root, self._process, self._environment, self._asking = root, None, None, threading.RLock()

    def fork(self, arguments, environment, stdout, stderr):
        """None if the imports were done in another environment. Restock reads its own settings later."""
        with self._asking:
            if self._process is None:
                self._begin(_seen_by_imports(environment))
            if _seen_by_imports(environment) != self._environment:
                return None
            settings = {name: environment[name] for name in environment.keys() - self._environment.keys()}
            return Forked(self, self.ask(arguments=arguments, settings=settings, output=[stdout, stderr]))

    def _begin(self, environment):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", __name__]
        self._process = subprocess.Popen(command, cwd=self._root, env=environment, **pipes)
        self._environment = environment
        atexit.register(self._process.communicate)

    def ask(self, **request):
        with self._asking:
            print(json.dumps(request), file=self._process.stdin, flush=True)
            return json.loads(self._process.stdout.readline())


def _preload():
    from app.runtime.memory import collect_rarely, settle_memory

    collect_rarely()
    import app.server
    import app.storage.migrate  # noqa: F401
    from app.inventory.simulation.simulate import warm_up

    warm_up()
    settle_memory()
    assert threading.active_count() == 1, "A fork would lose the other threads"


def _next_fork():
    """Answers requests until there are no more. Only a fork gets a request back."""
    for request in map(json.loads, sys.stdin):
        if "poll" in request:
            ended, status = os.waitpid(request["poll"], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif not (answer := os.fork()):
            return request
        print(json.dumps(answer), flush=True)
    return None


def _become_restock(arguments, settings, output):
    for number, path in enumerate([os.devnull, *output]):
        opened = os.open(path, os.O_RDWR | os.O_APPEND)
        os.dup2(opened, number)
        os.close(opened)
    os.environ.update(settings)
    sys.argv[1:] = arguments
    runpy.run_module("app", run_name="__main__")


if __name__ == "__main__":
    _preload()
    if wanted := _next_fork():
        _become_restock(**wanted)
