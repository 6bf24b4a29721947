"""The memory that the compiled engine works in. Python allocates it; the engine never does."""

from typing import NamedTuple

import numpy as np


def _record(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# An open order. Rules read `due`, the expected arrival; `arrives` is the drawn one.
ORDER = _record("due quantity placed promised arrives lead_time", "source serial")

# The state of one run. Its open orders are `orders[head:tail]`, by `due`.
BOOK = _record(
    "now level on_order buffer last_emergency last_regular demand_since_regular unserved "
    "next_arrival next_review next_closing next_boundary next_event",
    "head tail serial reviews closings batch ran_short regular_draws emergency_draws logged",
)

# Sums over one batch of the run. The first row of a run's totals is its warm-up.
TOTALS = _record(
    "time on_hand backorders unready buffer demand short lines lines_short cycles cycles_short "
    "regular_orders regular_units emergency_orders emergency_units in_transit"
)

# One entry of the optional log, with the stock as it was just before.
EVENT = _record("time quantity level position buffer recent_rate since_review", "event serial")
DEMAND, DECISION, REGULAR_ORDER, EMERGENCY_ORDER, EXPEDITE, ARRIVAL = range(6)


class Setup(NamedTuple):
    """How the engine runs one policy on one item."""

    regular_rule: int
    """An index into `REGULAR_RULES`."""
    has_emergency: bool
    quiet_above: float
    emergency_first: bool
    emergency_source: int
    fast_lead_time: float
    random_regular: bool
    random_emergency: bool
    loses_demand: bool
    pauses_when_empty: bool
    batch: float
    """The fixed regular quantity, each of which bears the order cost; 0 when an order bears it once."""
    buffer_target: float
    decision_step: float
    """Under periodic review, the time between two decisions; 0 under continuous review."""
    decisions_per_review: int
    costs_over_time: bool
    first_closing: float
    arrival_lead: float
    """An arrival this long after a demand still counts as before it. Settles ties on a grid of steps."""
    warm_up: float
    batch_length: float
