"""`restock defaults`."""

from typing import Any

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import read_as
from app.services.catalogue.defaults import SetDefaults, get_defaults
from app.services.exchange.imports.options import overlaid
from app.services.jobs.task import MustQueueError
from app.storage.errors import SetupError


async def change_defaults(database: AsyncEngine, changes: dict[str, Any], clear: bool) -> str:
    """Gives the defaults as they then are, as JSON."""
    defaults = await get_defaults(database)
    if changes or clear:
        task = read_as(SetDefaults, overlaid({} if clear else defaults.model_dump(), changes), "")
        try:
            defaults = await task.run(database, None, work.Meter(float("inf")))
        except MustQueueError:
            raise SetupError(
                "An import has not finished. Nothing was changed. Try again afterwards."
            ) from None
    return defaults.model_dump_json(indent=1)
