"""Get what is known about a catalogue, and learn anew when a period has passed."""

from collections.abc import Sequence
from dataclasses import replace

from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.forecasting.panel import Panel
from app.inventory.planning.ahead.correction import Correction, aim_of
from app.inventory.planning.ahead.entry import Entry
from app.inventory.planning.ahead.foreseeing import panels_for, studied
from app.inventory.planning.ahead.knowledge import Knowledge
from app.services.planning.plans.desk import Desk
from app.services.planning.plans.inputs import load
from app.services.planning.plans.shares import Share, sample_of
from app.storage import knowledge as stored


async def knowledge_for(
    desk: Desk,
    share: Share,
    forecaster: Forecaster,
    entries: Sequence[Entry],
    is_everything: bool,
    as_of: int,
) -> Knowledge:
    """`entries` are the panel's rows. `is_everything` says that no other item is there to learn from."""
    panel = forecaster.panel
    scope, end = share.learns_from.name(panel.grain.name), max(panel.ends)
    aims = {aim_of(item) for entry in entries if (item := entry.plannable)}
    async with desk.reading() as connection:
        await stored.lock(connection, scope)
        document = await stored.latest(connection, scope, as_of)
        earlier = Knowledge.from_document(document) if document else None
        if earlier and earlier.is_current(panel.grain, end, share.size, aims):
            return earlier
        sample = (
            []
            if is_everything
            else await load(connection, await sample_of(connection, share.learns_from), as_of)
        )

        def learn() -> Knowledge:
            panels: list[tuple[Panel, list[Entry]]] = panels_for([one.entry for one in sample], as_of)
            alike = [(Forecaster(one), rows) for one, rows in panels if one.grain == panel.grain]
            # A sample can miss a rare kind of history altogether.
            teacher, rows = alike[0] if alike else (forecaster, entries)
            found = studied(teacher, rows, share.size, earlier)
            unseen = dict.fromkeys(aims, Correction())
            return replace(found, end=max(end, found.end), corrections=unseen | found.corrections)

        found = await desk.calculate(learn, within=connection)
        await stored.store(connection, scope, found.end, found.document())
    return found
