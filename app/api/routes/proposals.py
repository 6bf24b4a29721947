"""Current advice, grouped into orders."""

from fastapi import APIRouter, Request, Response

from app.api.documentation import PURCHASING
from app.api.parameters import Conditions, Database, Export, Filter, Pages, zone_of
from app.api.responses import MAY_BE_A_FILE, conditional, download, negotiated
from app.inventory.purchasing.proposal import Proposal
from app.services.paging import Page
from app.services.purchasing import documents, proposals
from app.storage.proposals import ProposalSelection

router = APIRouter(tags=[PURCHASING])


@router.get(
    "/order-proposals",
    response_model=Page[Proposal],
    responses=MAY_BE_A_FILE,
    summary="List what to order, by supplier",
)
async def list_order_proposals(
    request: Request,
    database: Database,
    paging: Pages,
    condition: Conditions,
    export: Export,
    supplier: Filter = None,
    location: Filter = None,
) -> Response:
    """One for each supplier, location and source. One below the minimum is topped up, or says to wait."""
    selection = ProposalSelection(supplier, (location,) if location else ())
    if export:
        file = await documents.export_proposals(database, selection, export, zone_of(request))
        return negotiated(download(file, "order-proposals", export))
    return negotiated(conditional(await proposals.list_proposals(database, selection, paging), condition))
