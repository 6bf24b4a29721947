"""Record this version's data and OpenAPI document for the upgrade tests: python -m tests.dumps.record

Run it once for each release. Never record an earlier version again.
"""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

from app import __version__
from app.inventory.policies.registry import KINDS
from tests.support.samples import (
    DISTRIBUTIONS,
    ITEM,
    RUN_OUT,
    awkward_item,
    day,
    random_item,
    random_policy,
    random_snapshot,
    stock,
)
from tests.support.service import ROOT, WAIT, Service, bearer, reachable_folder, run


def fill(client):
    random = Random(1)
    for kind in KINDS:
        item = awkward_item(random, kind)
        client.put(f"/v1/items/{kind}", json=item | {"group": "kinds"})
        client.put(f"/v1/items/{kind}/policy", json=random_policy(random, kind, item))
        client.post(f"/v1/items/{kind}/snapshots", json=random_snapshot(random, item))
    for distribution in DISTRIBUTIONS:
        client.put(f"/v1/items/{distribution}", json=random_item(random, distribution))
    for kind in ("items", "demand", "stock", "open-orders"):
        options = {"location": "depot"} | (
            {"defaults": '{"holding_rate": 0.25, "fill_rate": 0.95}'} if kind == "items" else {}
        )
        client.post(
            f"/v1/imports/{kind}", params=options, content=(ROOT / f"docs/samples/{kind}.csv").read_bytes()
        )
    client.post("/v1/fits", json={"location": "depot"})
    client.post(
        "/v1/items/007/optimize?location=depot",
        json={"kind": "best", "options": {"effort": "quick", "kinds": ["min_max"]}},
    )
    client.post("/v1/portfolio", json={"location": "depot", "target": 0.95})
    for sku in ("DELETED", "WAITING"):
        client.put(f"/v1/items/{sku}", json=ITEM | {"description": "Möbel\t“€”\n\\N"})
        client.put(f"/v1/items/{sku}/policy", json=RUN_OUT)
    client.post("/v1/items/DELETED/snapshots", json=stock(5))
    client.delete("/v1/items/DELETED")
    client.post(
        "/v1/imports/open-orders?partial=true", content=f"sku,id,quantity,expected_at\nWAITING,1,5,{day(9)}"
    )


def fill_for_buyers(client):
    place = {"location": "shop"}
    client.put("/v1/defaults", json={"order_cost": 20, "currency": "EUR"})
    client.put("/v1/mappings/ours", json={"kind": "stock", "mapping": {"Artikel": "sku"}})
    client.put("/v1/suppliers/Müller", json={"order_days": ["tue"], "calendar": {"country": "DE"}})
    files = {file.stem: file.read_bytes() for file in (ROOT / "docs/samples").glob("*.csv")}
    files["receipts"] = b"sku,id,ordered_at,received_at\n007,PO-1,today-40,today-10"
    files["customer-orders"] = b"sku,id,quantity,due_at\nP-300,SO-1,2,today+9"
    client.post("/v1/syncs", params=place | {"plan": True}, files=files)
    client.post("/v1/imports/items", params=place, content="sku,supplier\n007,Müller")
    start = datetime.now(UTC).date() + timedelta(30)
    dates = {"start": str(start), "end": str(start + timedelta(10))}
    client.post("/v1/adjustments", json=place | dates | {"sku": "AB/12", "factor": 2, "note": "Fair"})
    lines = [{"sku": "007", "quantity": 30}]
    client.put("/v1/purchase-orders/PO-2", json=place | {"supplier": "Müller", "lines": lines})
    received = {"lines": [lines[0] | {"quantity": 10}]}
    client.post("/v1/purchase-orders/PO-2/receipts", json=received, headers={"Idempotency-Key": "first"})
    client.put("/v1/items/AB%2F12/snooze", params=place)


def answers(client):
    jobs = client.get("/v1/jobs").json()["items"]
    paths = [
        *(
            "/v1/items",
            "/v1/policies",
            "/v1/decisions",
            "/v1/decisions?attention=stale_policy",
            "/v1/items?search=mobel",
        ),
        *(f"/v1/items/007/{part}?location=depot" for part in ("policies", "decisions", "history")),
        "/v1/items/DELETED/decisions",
        *("/v1/defaults", "/v1/mappings", "/v1/suppliers", "/v1/purchase-orders", "/v1/adjustments"),
        *("/v1/decisions?attention=snoozed", "/v1/items/AB%2F12/forecast?location=shop"),
        *(f"/v1/jobs/{job['id']}" for job in jobs),
    ]
    return {path: client.get(path).json() for path in paths}


def main():
    dump = Path(__file__).with_name(f"{__version__}.restock")
    assert not dump.exists(), f"{dump.name} is recorded already"
    with reachable_folder() as folder:
        key, revoked = (
            run("keys", "create", name, "--data-dir", folder).stdout.strip() for name in ("erp", "former")
        )
        run("keys", "revoke", "former", "--data-dir", folder)
        with Service("--data-dir", folder) as service:
            service.client.headers.update(bearer(key) | WAIT)
            service.client.event_hooks["response"] = [lambda response: response.raise_for_status()]
            fill(service.client)
            fill_for_buyers(service.client)
            recorded = {"key": key, "revoked_key": revoked, "answers": answers(service.client)}
        with Service("--data-dir", folder, "--workers", 0) as service:
            queued = service.client.post(
                "/v1/simulate", json={"item": ITEM, "policy": RUN_OUT}, headers=bearer(key)
            )
        assert run("backup", dump, "--data-dir", folder).returncode == 0
    document = json.loads((ROOT / "openapi/openapi.json").read_text())
    dump.with_suffix(".openapi.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")
    dump.with_suffix(".json").write_text(
        json.dumps(recorded | {"queued_job": queued.headers["location"]}) + "\n"
    )


if __name__ == "__main__":
    main()
