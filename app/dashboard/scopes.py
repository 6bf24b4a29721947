"""The fields by which a page chooses a group and a location."""

from sqlalchemy.ext.asyncio import AsyncEngine

from app.dashboard.forms import Field
from app.services.catalogue import overview


async def scope_fields(database: AsyncEngine) -> list[Field]:
    scopes = await overview.scopes(database)
    return [
        Field(name, name.capitalize(), "choice", choices={"": f"All {name}s", **{one: one for one in values}})
        for name, values in (("group", scopes.groups), ("location", scopes.locations))
    ]
