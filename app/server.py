"""One process that answers HTTP."""

import socket
import sys
from types import FrameType

import uvicorn

from app.api.protocol import LimitedHead
from app.main import create_app
from app.runtime.logs import configure_logging
from app.runtime.memory import settle_memory
from app.runtime.processes import STOPPING, stop_with_parent
from app.settings import Settings

_DRAIN_SECONDS = 20
STOP_SECONDS = _DRAIN_SECONDS + 5
# Longer than balancers keep an idle connection, so that this side never closes one as a request sets out.
_IDLE_SECONDS = 75


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        STOPPING.set()
        super().handle_exit(sig, frame)


def run_server(settings: Settings, listener: socket.socket) -> None:
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,
        server_header=False,
        http=LimitedHead,
        ws="none",
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    settle_memory()
    _Server(config).run([listener])


def main() -> None:
    """As one of several, on the socket that `restock serve` hands down."""
    settings = Settings()
    configure_logging(settings)
    stop_with_parent(STOP_SECONDS)
    run_server(settings, socket.socket(fileno=int(sys.argv[1])))
