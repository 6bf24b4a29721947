"""Prometheus metrics.

Requests are counted by the processes of one `serve`; the rest is read from the database.
"""

import os
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from app.inventory.decisions.decision import Decision
from app.services.operations.metrics import Statistics
from app.storage.jobs import SECONDS_BUCKETS, UNFINISHED

disable_created_metrics()  # type: ignore[no-untyped-call]
_OWN = CollectorRegistry()
_REQUESTS = Histogram(
    "restock_request_duration_seconds",
    "Time to answer a request.",
    ["method", "route", "status"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30),
    registry=_OWN,
)
_DECISIONS = Counter(
    "restock_decisions", "Decisions given for posted snapshots.", ["regular", "emergency"], registry=_OWN
)


@cache
def _series(metric: Any, *labels: Any) -> Any:
    return metric.labels(*labels)


def count_request(method: str, route: str, status: int, seconds: float) -> None:
    _series(_REQUESTS, method, route, status).observe(seconds)


def counted(decision: Decision) -> Decision:
    _series(_DECISIONS, decision.regular.action, decision.emergency.action).inc()
    return decision


def _gauge(name: str, description: str, labels: list[str], samples: Iterable[tuple[Any, ...]]) -> Metric:
    gauge = GaugeMetricFamily(f"restock_{name}", description, labels=labels)
    for *values, figure in samples:
        gauge.add_metric(values, figure)
    return gauge


def _job_times(found: Statistics) -> Metric:
    times = HistogramMetricFamily(
        "restock_job_duration_seconds", "From a job's start to its end.", labels=["type", "status"]
    )
    for kind in sorted({(row.type, row.status) for row in found.job_totals}):
        rows = {row.within_seconds: row for row in found.job_totals if (row.type, row.status) == kind}
        edges = sorted({*SECONDS_BUCKETS, *rows})
        counts = accumulate(rows[edge].jobs if edge in rows else 0 for edge in edges)
        buckets = [(floatToGoString(edge), count) for edge, count in zip(edges, counts, strict=True)]  # type: ignore[no-untyped-call]
        times.add_metric(kind, buckets, sum(row.seconds for row in rows.values()))
    return times


class Scrape(Collector):
    def __init__(self, found: Statistics | None) -> None:
        self._found = found

    def collect(self) -> Iterator[Metric]:
        shared = "PROMETHEUS_MULTIPROC_DIR" in os.environ
        yield from (MultiProcessCollector(None) if shared else _OWN).collect()  # type: ignore[no-untyped-call]
        yield _gauge("database_up", "Whether the database answered.", [], [(self._found is not None,)])
        if not (found := self._found):
            return
        waiting = {row.status: row for row in found.unfinished_jobs}
        depths = [(status, waiting[status].jobs if status in waiting else 0) for status in UNFINISHED]
        yield _gauge("queue_depth", "Unfinished jobs.", ["status"], depths)
        oldest = waiting["queued"].age.total_seconds() if "queued" in waiting else 0
        yield _gauge("queue_oldest_seconds", "How long the oldest queued job has waited.", [], [(oldest,)])
        yield _gauge("workers", "Workers with a recent heartbeat.", [], [(found.workers,)])
        yield _gauge(
            "current_decisions",
            "Items by their current advice.",
            ["regular", "emergency"],
            map(tuple, found.current_decisions),
        )
        yield _job_times(found)
