"""Turn the rows of a stock or order file into snapshots and decisions."""

from app.services.deciding import Posting, post
from app.services.importing.session import Session
from app.storage.bulk import Row
from app.storage.items import Key

UNKNOWN_ITEM = "There is no such item at the location {!r}. Import the items first"


def _key(state: Row) -> Key:
    return Key(state.sku, state.location)


async def post_rows(session: Session, postings: dict[int, Posting]) -> None:
    """By row. An item that is in no row of the file has a negative number."""
    await post(session.connection, list(postings.values()), corrects=True)
    for row, one in postings.items():
        if one.refused and one.error:
            session.reject(row, one.error.field.rpartition(".")[2], one.error.message)
        elif not one.current:
            session.warn(
                "snapshot_superseded", "a newer snapshot is stored, and stays current.", _key(one.state)
            )
        else:
            session.counts[
                "snapshots_unchanged" if one.snapshot_id == one.state.snapshot_id else "snapshots_stored"
            ] += 1
            if one.error:
                session.warn("not_decided", f"no decision yet. The first lacks {one.error}.", _key(one.state))
