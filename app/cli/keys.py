"""`restock keys`."""

import time
from datetime import UTC, datetime
from typing import Annotated, Literal

import typer

from app.cli.common import DataDir, Demo, on_database, place_of, start_beside_service

commands = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)


def _await_running_processes() -> None:
    """So that the change holds everywhere when the command returns."""
    from app.services.operations.keyring import REFRESH_SECONDS

    time.sleep(2 * REFRESH_SECONDS)


@commands.command()
def create(
    name: Annotated[
        str | None, typer.Argument(help="Who uses it. Logs and stored rows carry this name.")
    ] = None,
    named: Annotated[str | None, typer.Option("--name", hidden=True)] = None,
    scope: Annotated[
        Literal["read", "write"],
        typer.Option(help="A read key may also run calculations that store nothing."),
    ] = "write",
    data_dir: DataDir = None,
    demo: Demo = False,
) -> None:
    """Print a new key. Once there is one, every request needs one."""
    from app.services.operations.keys import create_key

    settings = start_beside_service(data_dir, demo)
    name, secret = on_database(settings, lambda database: create_key(database, name or named, scope))
    _await_running_processes()
    typer.echo(
        f"Made the key {name} with the scope {scope}, in {place_of(settings)}. It is shown only this once.",
        err=True,
    )
    typer.echo(secret)


@commands.command("list")
def list_command(data_dir: DataDir = None, demo: Demo = False) -> None:
    """List the stored keys, with times in UTC."""
    from app.services.operations.keys import list_keys

    def when(moment: datetime | None) -> str:
        return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M}" if moment else "-"

    rows = [("NAME", "SCOPE", "MADE", "LAST USED", "REVOKED")] + [
        (key.name, key.scope, when(key.created_at), when(key.last_used_at), when(key.revoked_at))
        for key in on_database(start_beside_service(data_dir, demo), list_keys)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@commands.command()
def revoke(name: str, data_dir: DataDir = None, demo: Demo = False) -> None:
    """Stop a key, and the dashboard sessions that were opened with it."""
    from app.services.operations.keys import revoke_key

    on_database(start_beside_service(data_dir, demo), lambda database: revoke_key(database, name))
    _await_running_processes()
    typer.echo(f"Revoked {name}.")
