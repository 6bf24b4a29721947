"""Turn the rows of a stock or order file into snapshots and decisions."""

from app.services.decisions.posting import Posting, post
from app.services.decisions.results import Refused, Undecided
from app.services.exchange.imports.session import Session

UNKNOWN_ITEM = "There is no such item at the location {!r}. Import the items first"


async def post_rows(session: Session, postings: dict[int, Posting]) -> None:
    """By row. An item that is in no row of the file has a negative number."""
    results = await post(session.connection, list(postings.values()), corrects=True)
    for row, result in zip(postings, results, strict=True):
        if isinstance(result, Refused):
            session.reject(row, result.error.field.rpartition(".")[2], result.error.message)
        elif not result.current:
            session.warn(
                "snapshot_superseded", "a newer snapshot is stored, and stays current.", result.state.key
            )
        else:
            session.counts["snapshots_stored" if result.replaces_current else "snapshots_unchanged"] += 1
            if isinstance(result, Undecided):
                session.warn(
                    "not_decided", f"no decision yet. The first lacks {result.error}.", result.state.key
                )
