"""Restock's daily loop with a generated client: python daily_loop.py FOLDER LOCATION"""

import io
import os
import sys
import time
from pathlib import Path

import httpx
from restock_client import AuthenticatedClient
from restock_client.api.buy_from_suppliers import list_order_proposals, put_purchase_order
from restock_client.api.jobs import get_job
from restock_client.api.plan_from_forecasts import sync
from restock_client.models import (
    Job,
    LineToRecord,
    OrderToRecord,
    OrderToRecordSource,
    Problem,
    Proposal,
    SyncBody,
    SyncReport,
)
from restock_client.types import UNSET, File

ATTEMPTS, MOST_POLLS, MOST_PAGES = 6, 120, 1000


class Retrying(httpx.HTTPTransport):
    def handle_request(self, request: httpx.Request) -> httpx.Response:
        request.read()
        for attempt in range(ATTEMPTS - 1):
            pause = 2**attempt
            try:
                response = super().handle_request(request)
                response.read()
                if response.status_code not in (429, 502, 503, 504):
                    return response
                pause = int(response.headers.get("Retry-After", pause))
            except httpx.TransportError:
                pass
            time.sleep(pause)
        return super().handle_request(request)


def accepted(answer):
    if isinstance(answer, Problem):
        faults = [f"{error.field}: {error.message}" for error in answer.errors or []]
        sys.exit("\n".join([answer.detail, *faults]))
    return answer


def send_files(client: AuthenticatedClient, folder: Path, location: str) -> SyncReport:
    def part(name: str) -> File:
        return File(io.BytesIO((folder / name).read_bytes()), name)

    body = SyncBody(
        items=part("items.csv"),
        demand=part("demand.csv"),
        stock=part("stock.csv"),
        open_orders=part("open-orders.csv"),
    )
    answer = accepted(sync.sync(client=client, body=body, location=location, plan=True, prefer="wait=60"))
    if not isinstance(answer, Job):
        return answer
    for _ in range(MOST_POLLS):
        job = accepted(get_job.sync(answer.id, client=client, prefer="wait=60"))
        if job.status == "succeeded":
            return SyncReport.from_dict(job.result.to_dict())
        if job.finished_at:
            accepted(job.error)
            break
    sys.exit(f"The job {answer.id} is {job.status}.")


def proposals(client: AuthenticatedClient, location: str) -> list[Proposal]:
    found, cursor = [], UNSET
    for _ in range(MOST_PAGES):
        page = accepted(list_order_proposals.sync(client=client, location=location, cursor=cursor))
        found += page.items
        if not (cursor := page.next_cursor):
            return found
    sys.exit("There are more proposals than expected.")


def record(client: AuthenticatedClient, proposal: Proposal) -> None:
    lines = [LineToRecord(line.sku, line.quantity, decision_id=line.decision_id) for line in proposal.lines]
    source = OrderToRecordSource(proposal.source)
    order = OrderToRecord(lines, supplier=proposal.supplier, location=proposal.location, source=source)
    # The same advice always gets the same id, so a retry cannot make a second order.
    order_id = f"{proposal.source}-{min(line.decision_id for line in proposal.lines)}"
    answer = put_purchase_order.sync(order_id, client=client, body=order)
    if isinstance(answer, Problem) and answer.status == 409:
        print(f"Not ordered: {answer.detail}")
        return
    for line in accepted(answer).lines:
        print(f"Order {order_id}: {line.quantity} of {line.sku}")


def main(folder: str, location: str) -> None:
    client = AuthenticatedClient(
        base_url=os.environ["RESTOCK_URL"],
        token=os.environ["RESTOCK_KEY"],
        timeout=httpx.Timeout(90),
        raise_on_unexpected_status=True,
        httpx_args={"transport": Retrying()},
    )
    with client:
        for warning in send_files(client, Path(folder), location).warnings:
            print(f"Warning: {warning.message}")
        today = time.strftime("%Y-%m-%d")
        for proposal in proposals(client, location):
            if proposal.action == "order" and str(proposal.order_on or today) <= today:
                record(client, proposal)


if __name__ == "__main__":
    main(*sys.argv[1:])
