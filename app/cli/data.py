"""Commands on the stored data."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from app.cli.common import DataDir, Demo, on_database, start_beside_service
from app.storage.errors import SetupError

commands = typer.Typer()

_Source = Annotated[Path, typer.Argument(exists=True, dir_okay=False, readable=True)]


@commands.command("migrate")
def migrate_command(data_dir: DataDir = None, demo: Demo = False) -> None:
    """Bring the database's schema up to date."""
    from app.storage.database import database_url
    from app.storage.migrate import migrate

    with database_url(start_beside_service(data_dir, demo)) as url:
        typer.echo("Migrated." if migrate(url) else "Already up to date.")


@commands.command()
def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False)], data_dir: DataDir = None, demo: Demo = False
) -> None:
    """Write all data to a file. The service can keep running."""
    from app.storage.backup import back_up
    from app.storage.database import database_url

    settings = start_beside_service(data_dir, demo)
    if not (settings.database_url or settings.data_dir.expanduser().exists()):
        raise SetupError(f"There is no data folder {settings.data_dir}. Check --data-dir.")
    with database_url(settings) as url:
        typer.echo(f"Saved {back_up(url, file)} to {file}.")


@commands.command("restore")
def restore_command(
    file: _Source,
    replace: Annotated[
        bool, typer.Option("--replace", help="Delete the data that the database holds.")
    ] = False,
    data_dir: DataDir = None,
    demo: Demo = False,
) -> None:
    """Load a backup into an empty database, and migrate it. Stop the service first."""
    from app.storage.backup import restore
    from app.storage.database import database_url

    with database_url(start_beside_service(data_dir, demo)) as url:
        typer.echo(f"Restored {restore(url, file, replace=replace)}.")


@commands.command("prune")
def prune_command(data_dir: DataDir = None, demo: Demo = False) -> None:
    """Remove old jobs and snapshots now, as `serve` does every hour."""
    from app.inventory.results import counted
    from app.services.operations.retention import prune

    settings = start_beside_service(data_dir, demo)
    removed = on_database(settings, lambda database: prune(database, settings, datetime.now(UTC)))
    typer.echo(f"Removed {counted(removed['jobs'], 'job')} and {counted(removed['snapshots'], 'snapshot')}.")
