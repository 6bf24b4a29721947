"""The manual's commands, and a terminal in which a reader types them."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.support.service import ROOT, environment, eventually, free_port

# An error status fails the command. The checkout is installed already, and make must not do that again.
_PRELUDE = """set -eao pipefail
curl() { command curl --fail-with-body --noproxy '*' "$@"; }
make() { command make --old-file=.venv/installed "$@"; }
"""
_SERVES = re.compile(r"(\w+=\S+ )*(make (run|serve)|restock serve)\b")


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@dataclass
class Step:
    page: str
    command: str
    shown: tuple[str, str] | None = None
    """The language and the text of the output that the page shows."""


def _commands(block):
    command = ""
    for line in block.splitlines(keepends=True):
        command += line
        # bash itself knows whether a quotation or a here-document is still open.
        unfinished = subprocess.run(["bash", "-n"], input=command, capture_output=True, text=True).stderr
        if not (unfinished or line.endswith("\\\n")):
            yield command.strip()
            command = ""
    assert not command, f"This is not valid in a shell: {command}"


def steps_of(page):
    steps, awaits_output = [], False
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```$|^#+ [^\n]*", text_of(page), re.M | re.S):
        assert language not in ("bash", "shell", "console"), f"{page}: mark commands as sh, so that they run"
        if language == "sh":
            steps += [Step(page, command) for command in _commands(block) if command]
        elif awaits_output and language in ("text", "json"):
            steps[-1].shown = language, block
        awaits_output = language == "sh"
    return steps


def as_shown(answer, shown):
    """The answer with only the fields that are shown, and with as many decimals."""
    if isinstance(shown, dict) and isinstance(answer, dict):
        return {name: as_shown(answer[name], part) for name, part in shown.items() if name in answer}
    if isinstance(shown, float) and isinstance(answer, int | float):
        return round(answer, len(str(shown).partition(".")[2]))
    return answer


class Terminal:
    """In a copy of the checkout that has the samples as `exports`, and with a data folder of its own."""

    def __init__(self, folder, stand_ins):
        self.checkout, self.port, self.server = folder / "checkout", free_port(), None
        self.checkout.mkdir()
        for name in ("Makefile", "docs"):
            (self.checkout / name).symlink_to(ROOT / name)
        (self.checkout / ".venv").symlink_to(sys.prefix)
        shutil.copytree(ROOT / "docs/samples", self.checkout / "exports")
        self.address = f"http://127.0.0.1:{self.port}"
        self.stand_ins = stand_ins | {
            "http://127.0.0.1:8000": self.address,
            "--host 0.0.0.0": "--host 127.0.0.1",
            "/tmp/restock-trial": shlex.quote(str(folder / "trial")),
        }
        self.variables = environment(data_dir=folder / "data")
        # A reader has no `restock` until the manual has said how to get it.
        self.variables["PATH"] = os.pathsep.join(
            place for place in os.get_exec_path() if not Path(place, "restock").exists()
        )
        for name in ("ARGS", "MAKEFLAGS"):
            self.variables.pop(name, None)
        self.log, self.saved = folder / "serve.log", folder / "variables"

    def type(self, command):
        """Gives the standard output. A service goes on running, as in a second terminal."""
        for documented, own in self.stand_ins.items():
            command = command.replace(documented, own)
        for address in re.findall(r"\w+://[^\s'\"]+", re.sub(r"\s#.*", "", command)):
            assert address.startswith(tuple(self.stand_ins.values())), f"{address} is not this test's own"
        if _SERVES.match(command):
            return self._serve(shlex.split(command, comments=True))
        if command.startswith("restock restore"):
            self.interrupt()
        script = f"{_PRELUDE}{command}\nenv -0 > {shlex.quote(str(self.saved))}"
        done = subprocess.run(["bash", "-c", script], capture_output=True, timeout=300, **self._place)
        assert done.returncode == 0, f"{command}\n{done.stdout[-2000:]}\n{done.stderr.decode()}"
        self.variables = dict(entry.split("=", 1) for entry in self.saved.read_text().split("\0") if entry)
        return done.stdout.decode("utf-8-sig")

    @property
    def _place(self):
        return {"cwd": self.checkout, "env": self.variables, "stdin": subprocess.DEVNULL}

    def _serve(self, words):
        self.interrupt()
        port = f"--port={self.port}"
        words += ["--old-file=.venv/installed", f"ARGS={port}"] if words[0] == "make" else [port]
        with self.log.open("w") as log:
            self.server = subprocess.Popen(
                ["env", *words], stdout=log, stderr=log, start_new_session=True, **self._place
            )

        def is_ready():
            assert self.server.poll() is None, self.log.read_text()
            with suppress(httpx.TransportError):
                return self.get("/health/ready").is_success

        eventually(is_ready, 240)
        return self.log.read_text()

    def get(self, path):
        return httpx.get(self.address + path, trust_env=False, timeout=60)

    def interrupt(self):
        """Ctrl-C."""
        if self.server and self.server.poll() is None:
            os.killpg(self.server.pid, signal.SIGINT)
            self.server.wait(60)

    def follow(self, step):
        output = self.type(step.command)
        match step.shown:
            case ("text", text):
                assert output == text, f"{step.page} shows another output:\n{output}"
            case ("json", text):
                found = as_shown(json.loads(output), json.loads(text))
                assert found == json.loads(text), f"{step.page} shows another answer: {found}"
        return output
