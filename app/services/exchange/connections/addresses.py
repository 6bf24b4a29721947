"""From an address such as tryton+https://erp.example.com/shop to a connection."""

import re
from collections.abc import Callable
from urllib.parse import SplitResult, urlsplit

from app.services.exchange.connections.erp import Choice, Erp, ErpError
from app.services.exchange.connections.tryton.connection import Tryton

_ERPS: dict[str, Callable[[SplitResult, Choice], Erp]] = {"tryton": Tryton}
_ADDRESS = re.compile(r"(?P<erp>[a-z]+)\+(?P<url>https?://[\w.\-:\[\]]+(?:/[^?#\s]*)?)", re.ASCII)
_EXAMPLE = "tryton+https://erp.example.com/DATABASE"
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def connect(address: str, choice: Choice) -> Erp:
    """No error repeats the address, since someone may have put a password into it."""
    if "@" in address:
        raise ErpError("Leave the user and the password out of the address. They come from the environment.")
    found = _ADDRESS.fullmatch(address)
    try:
        if not found or found["erp"] not in _ERPS or not (url := urlsplit(found["url"])).hostname:
            raise ValueError
        url.port  # noqa: B018 - Reading it checks it.
    except ValueError:
        raise ErpError(f"Write the server's address like {_EXAMPLE}.") from None
    erp = _ERPS[found["erp"]](url, choice)
    if url.scheme == "http" and url.hostname not in _THIS_MACHINE:
        erp.warnings.append("The password and the data cross the network unencrypted. Use https.")
    return erp
