"""Real demand by period, and an ERP that shows it to a running service one period at a time.

A panel is a CSV file, compressed with xz or not. Its columns are sku, location, group, unit_cost, lead_time
(in periods) and then one for each week or month, headed by its first day. A blank is an unknown period.
"""

import csv
import io
import lzma
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np

from app.inventory.timeline import first_days
from tests.support.service import Service, reachable_folder

_PATIENT = {"Prefer": "wait=140"}


class Panel:
    def __init__(self, path):
        with (lzma.open if Path(path).suffix == ".xz" else open)(path, "rt") as file:
            headings, *rows = csv.reader(file)
        self.name = Path(path).name.split(".")[0]
        self.names = [dict(zip(("sku", "location", "group"), row, strict=False)) for row in rows]
        self.prices, self.lead_times = np.array([row[3:5] for row in rows], float).T
        self.lead_times = self.lead_times.astype(int)
        self.demand = np.array([[cell or "nan" for cell in row[5:]] for row in rows], float)
        first, second = map(date.fromisoformat, headings[5:7])
        self.period, self.per_year = ("week", 52) if (second - first).days == 7 else ("month", 12)
        self.days = first_days(first, self.period, self.demand.shape[1] + self.lead_times.max() + 1)


class Erp:
    def __init__(self, client, panel, columns):
        """`columns` has the items' costs or target, each as one value or as one for each item."""
        self.client, self.panel = client, panel
        columns = {"time_unit": panel.period, "review_period": 1, **columns}
        columns |= {"unit_cost": panel.prices, "lead_time": panel.lead_times}
        cells = [np.broadcast_to(values, len(panel.names)).tolist() for values in columns.values()]
        rows = [
            [*names.values(), *row] for names, row in zip(panel.names, zip(*cells, strict=True), strict=True)
        ]
        self._import("items", [[*panel.names[0], *columns], *rows], decimal="point")

    def _post(self, path, **request):
        response = self.client.post(f"/v1/{path}", headers=_PATIENT, **request)
        assert response.status_code == 200, response.text[:500]
        return response.json()

    def _import(self, kind, rows, **options):
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        self._post(f"imports/{kind}", content=text.getvalue(), params=options)

    def report_demand(self, first, demand):
        """`demand` has a column for each period from `first` on."""
        days = self.panel.days[first : first + demand.shape[1]]
        rows = [
            [names["sku"], names["location"], *("" if np.isnan(one) else f"{one:.12g}" for one in row)]
            for names, row in zip(self.panel.names, demand, strict=True)
        ]
        self._import("demand", [["sku", "location", *days], *rows], period=self.panel.period)

    def orders(self, now, levels, due):
        """Plans, reports the stock, and gives the advised quantities. `due` has a column for each period."""
        days = [str(day) for day in self.panel.days]
        self._post("plans", json={"as_of": days[now]})
        snapshots = [
            {
                "sku": names["sku"],
                "location": names["location"],
                "snapshot": {
                    "as_of": days[now],
                    "on_hand": max(level, 0.0),
                    "backorders": max(-level, 0.0),
                    "open_orders": [
                        {"quantity": quantity, "expected_at": day}
                        for day, quantity in zip(days[now + 1 :], coming[now + 1 :], strict=True)
                        if quantity
                    ],
                },
            }
            for names, level, coming in zip(self.panel.names, levels.tolist(), due.tolist(), strict=True)
        ]
        answers = self._post("snapshots", json={"items": snapshots})["items"]
        return np.array(
            [one["decision"]["regular"]["quantity"] if one["decision"] else 0 for one in answers], float
        )


@contextmanager
def erp_for(panel, columns):
    """With an empty service of its own."""
    with reachable_folder() as folder, Service("--data-dir", folder) as service:
        yield Erp(service.client, panel, columns)
