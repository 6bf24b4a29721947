"""Clients that keep posting snapshots, and remember which were acknowledged."""

import itertools
import threading
import time
from contextlib import contextmanager

import httpx

from tests.support.samples import ITEM, RUN_OUT, day, stock
from tests.support.service import eventually


def add_item(client):
    client.put("/v1/items/A", json=ITEM)
    client.put("/v1/items/A/policy", json=RUN_OUT)


def whole_log(client):
    entries, cursor = [], ""
    for _ in range(1000):
        page = client.get("/v1/items/A/decisions", params={"limit": 1000, "cursor": cursor}).json()
        entries += page["items"]
        if not (cursor := page["next_cursor"]):
            break
    return entries


class Writers:
    def __init__(self):
        self.acknowledged, self.refusals = [], []

    def go_on(self, count=20):
        wanted = len(self.acknowledged) + count
        eventually(lambda: len(self.acknowledged) >= wanted)

    def check(self, client):
        """Every acknowledged decision is logged as it was answered, and the newest snapshot is current."""
        log = {entry["id"]: entry for entry in whole_log(client)}
        for decision in self.acknowledged:
            assert all(
                log[decision["id"]][name] == decision[name]
                for name in ("as_of", "regular", "emergency", "reason")
            )
        assert client.get("/v1/items/A/decision").json()["as_of"] == max(
            entry["as_of"] for entry in log.values()
        )
        assert sum(entry["current"] for entry in log.values()) == 1


@contextmanager
def writing(*services):
    writers, numbers, done = Writers(), itertools.count(), threading.Event()

    def write(service):
        with httpx.Client(
            base_url=service.client.base_url, headers=service.client.headers, timeout=60, trust_env=False
        ) as client:
            while not done.is_set() and (number := next(numbers)) < 100_000:
                try:
                    response = client.post(
                        "/v1/items/A/snapshots", json=stock(number % 300) | {"as_of": day(number)}
                    )
                except httpx.TransportError:
                    response = None
                if response is not None and response.status_code == 200:
                    writers.acknowledged.append(response.json())
                else:
                    writers.refusals.append(response)
                    time.sleep(0.05)

    threads = [threading.Thread(target=write, args=[service]) for service in services for _ in range(3)]
    for thread in threads:
        thread.start()
    try:
        writers.go_on()
        yield writers
    finally:
        done.set()
        for thread in threads:
            thread.join()
