"""Real Restock processes for tests and benchmarks."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).parents[2]
RESTOCK = [sys.executable, "-m", "app"]
WAIT = {"Prefer": "wait=120"}


@contextmanager
def reachable_folder():
    """pytest's own folders are private, and as root PostgreSQL runs as another user."""
    folder = Path(tempfile.mkdtemp(prefix="restock test ", dir="/tmp"))
    folder.chmod(0o711)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RESTOCK_")}
    # Dozens of processes start, and each would compile the source anew.
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)
    return inherited | {f"RESTOCK_{name.upper()}": str(value) for name, value in settings.items()}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if result := condition():
            return result
        time.sleep(0.05)
    raise AssertionError(f"Not true after {seconds} seconds: {condition}")


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def started(client, path, body):
    response = client.post(path, json=body)
    assert (response.status_code, response.headers["location"]) == (202, f"/v1/jobs/{response.json()['id']}")
    eventually(lambda: client.get(response.headers["location"]).json()["progress"] > 0)
    return response.headers["location"]


def _start(arguments, settings, stdout, stderr):
    arguments, variables = list(map(str, arguments)), environment(**settings)
    forked = Command.preloaded and Command.preloaded.fork(arguments, variables, stdout.name, stderr.name)
    return forked or subprocess.Popen(
        [*RESTOCK, *arguments], cwd=ROOT, env=variables, stdout=stdout, stderr=stderr
    )


def run(*arguments, patience=120, **settings):
    with tempfile.NamedTemporaryFile() as stdout, tempfile.NamedTemporaryFile() as stderr:
        process = _start(arguments, settings, stdout, stderr)
        try:
            status = process.wait(patience)
        finally:
            process.kill()
        printed = (Path(file.name).read_text() for file in (stdout, stderr))
        return subprocess.CompletedProcess(arguments, status, *printed)


class Command:
    preloaded = None
    """Set by the tests. Benchmarks measure memory and time, so their processes start afresh."""

    def __init__(self, *arguments, **settings):
        self.output = tempfile.NamedTemporaryFile(prefix="restock-log-")  # noqa: SIM115
        self.process = _start(arguments, settings, self.output, self.output)

    @property
    def log(self):
        return Path(self.output.name).read_text()

    @property
    def events(self):
        return [json.loads(line) for line in self.log.splitlines(keepends=True) if line.endswith("}\n")]

    @property
    def complaints(self):
        """Lines of the log that are not routine, or not JSON."""
        return [
            line
            for line in self.log.splitlines()
            if not re.search('"level":"info"|Invalid HTTP request', line)
        ]

    def children(self, marker):
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if marker in " ".join(child.cmdline()):
                    found.append(child)
        return found

    @property
    def workers(self):
        return self.children("app.jobs.worker")

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self.output.close()


class Service(Command):
    def __init__(self, *arguments, **settings):
        port = free_port()
        super().__init__("serve", "--port", port, *arguments, **settings)
        headers = bearer(settings["api_key"]) if "api_key" in settings else {}
        self.client = httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=150, trust_env=False
        )
        try:
            eventually(self.is_ready, 240)
        except BaseException:
            self.stop()
            raise

    def is_ready(self):
        assert self.process.poll() is None, self.log
        with suppress(httpx.TransportError):
            return self.client.get("/health/ready").status_code == 200
        return False

    def __exit__(self, *_):
        self.client.close()
        super().__exit__()
