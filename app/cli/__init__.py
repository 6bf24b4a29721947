"""The `restock` command. Commands import what they need themselves, so that `--help` is instant."""

import os
import signal
import sys

import typer

from app.cli import data, exchange, keys, serving, workers
from app.runtime.memory import collect_rarely
from app.storage.errors import SetupError

cli = typer.Typer(
    help="Restock: a REST service for inventory decisions.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
cli.add_typer(serving.commands)
cli.add_typer(workers.commands)
cli.add_typer(exchange.commands)
cli.add_typer(data.commands)
cli.add_typer(keys.commands, name="keys")


def _exit_on_signals() -> None:
    """Unwind in order on the first signal; later ones must not cut the clean-up short."""

    def leave(received: int, _: object) -> None:
        for number in stopping:
            signal.signal(number, signal.SIG_IGN)
        # A service is meant to end this way. Any other command has not done its work.
        raise SystemExit(0 if sys.argv[1:2] in (["serve"], ["worker"]) else 128 + received)

    stopping = [
        signal.SIGINT,
        signal.SIGTERM,
        *([signal.SIGHUP] if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN else []),
    ]
    for number in stopping:
        signal.signal(number, leave)


def main() -> None:
    collect_rarely()
    # The matrices here are small, and OpenBLAS's idle threads spin on cores that requests need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _exit_on_signals()
    try:
        cli(prog_name="restock")
    except SetupError as error:
        sys.exit(f"restock: {error}")
