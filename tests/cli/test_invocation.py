import os
import subprocess
import sys
import sysconfig

import pytest

from app.cli.invocation import own_command


def install(folder):
    script = folder / "restock"
    folder.mkdir(parents=True)
    script.write_text(f"#!/bin/sh\necho '{folder.name}'\n")
    script.chmod(0o755)
    return folder


@pytest.mark.parametrize(
    ("on_path", "start_in", "typed"),
    [
        (["ours"], ".", "restock"),
        ([], ".", "'my env/ours/restock'"),
        (["other", "ours"], ".", "'my env/ours/restock'"),
        ([], "my env/ours", "'{root}/my env/ours/restock'"),
        ([], "my env/other", "'{root}/my env/ours/restock'"),
    ],
)
def test_the_named_command_starts_this_installation(tmp_path, monkeypatch, on_path, start_in, typed):
    folders = {name: str(install(tmp_path / "my env" / name)) for name in ("ours", "other")}
    monkeypatch.setattr(sysconfig, "get_path", lambda _: folders["ours"])
    monkeypatch.setenv("PATH", os.pathsep.join([*map(folders.get, on_path), str(tmp_path / "nothing")]))
    monkeypatch.chdir(tmp_path / start_in)
    assert own_command() == typed.format(root=tmp_path)
    assert subprocess.run(own_command(), shell=True, capture_output=True, text=True).stdout == "ours\n"


def test_without_a_script_the_module_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/opt/python/bin/python3")
    assert own_command() == "/opt/python/bin/python3 -m app"
