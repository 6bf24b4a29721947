"""Rows and bytes for each stored decision, and how writing, backing up and pruning scale with the log.

python -m benchmarks.storage
"""

import random
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.stocked import post_snapshots, stocked
from benchmarks.timing import seconds, timed
from tests.support.service import reachable_folder, run

_ITEMS, _DAYS = 10_000, 25
_LOG = ("snapshots", "decisions")


def main():
    draw = random.Random(2)
    with stocked(_ITEMS) as (service, url, connection), tempfile.TemporaryDirectory() as folder:

        def figure(query):
            return connection.execute(query).fetchone()[0]

        def size(*tables):
            return sum(figure(f"SELECT pg_total_relation_size('{table}')") for table in tables)

        written = figure("SELECT pg_current_wal_lsn()::text")
        for _ in range(_DAYS - 1):
            post_snapshots(service.client, _ITEMS, draw)
        journal = figure(f"SELECT pg_current_wal_lsn() - '{written}'") / (_ITEMS * (_DAYS - 1))
        count, rows = (
            figure("SELECT count(*) FROM decisions"),
            sum(figure(f"SELECT count(*) FROM {table}") for table in _LOG),
        )
        print(
            f"{count:,} decisions: {rows / count:.1f} rows, {size(*_LOG) / count:,.0f} bytes and "
            f"{journal:,.0f} bytes of WAL each"
        )
        print(
            "an item with its policy: "
            f"{size('items', 'item_versions', 'policies', 'current_decisions') / _ITEMS:,.0f} bytes"
        )
        with stocked(_ITEMS) as (fresh, _, _):
            long, short = timed([partial(post_snapshots, one.client, 5000, draw) for one in (service, fresh)])
        rate = 5000 / long
        print(f"bulk decisions a second: {rate:,.0f}; against an empty log: {short / long:.2f}", flush=True)

        count = figure("SELECT count(*) FROM decisions")
        file = Path(folder, "backup")
        saving = seconds(lambda: run("backup", file, database_url=url, patience=900).check_returncode())
        with reachable_folder() as target:
            loading = seconds(
                lambda: run("restore", file, "--data-dir", target, patience=900).check_returncode()
            )
        pruning = seconds(
            lambda: run("prune", database_url=url, keep_snapshots_days=1e-6, patience=900).check_returncode()
        )
        assert figure("SELECT count(*) FROM decisions") == _ITEMS
        print(f"backup: {file.stat().st_size / count:.0f} bytes a decision")
        for name, took in (("backup", saving), ("restore", loading), ("prune", pruning)):
            print(f"{name}: {took:.0f} s, {took * rate / count:.2f} of the time that writing them takes")


if __name__ == "__main__":
    main()
