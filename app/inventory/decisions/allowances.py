"""The state that rules see when a snapshot has customer orders, or a source has a calendar.

Rules know only steady waits and forecast demand. Whatever goes beyond those is taken off what they see, so
every kind allows for it without knowing of it.
"""

from dataclasses import dataclass

from app.inventory import work
from app.inventory.decisions.ahead import DemandAhead
from app.inventory.decisions.promises import Promises
from app.inventory.decisions.reading import Reading
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.decisions.timing import Timing, trigger_position
from app.inventory.demand.curve import Curve
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import kind_of
from app.inventory.results import figure, tidy
from app.inventory.rules.state import State, Terms


@dataclass(frozen=True)
class Allowances:
    timing: Timing | None
    promises: Promises | None
    lead_time: float
    next_review: float
    covered: float
    """The time until a later order could arrive."""
    for_wait: float
    """Held back for a wait that is longer than the policy's own."""
    booked: float
    """The customer orders that are due by then."""
    beyond_forecast: float
    """The part of those that the policy does not provide for."""

    @property
    def held_back(self) -> float:
        return self.for_wait + self.beyond_forecast

    def for_regular_rule(self, state: State) -> State:
        netted = self.promises.netted(state, self.lead_time)[0] if self.promises else state
        return netted._replace(position=state.position - self.held_back)

    def sentence(self, reading: Reading) -> str:
        """What the rules' own sentences would leave a riddle."""
        day, said = reading.clock.day(self.covered), []
        if self.booked:
            share = (
                f"{figure(self.beyond_forecast)} more than the policy provides for"
                if self.beyond_forecast
                else "within the forecast"
            )
            said.append(f"Customer orders for {figure(self.booked, 9)} are due by {day}, which is {share}.")
        if self.for_wait:
            said.append(
                f"By the supplier's days, a later order could arrive only on {day}, and that longer wait "
                "takes "
                f"{figure(self.for_wait)} more."
            )
        if self.held_back:
            said.append(f"So {figure(self.held_back)} of the stock and orders are set aside.")
        return " ".join(said)


def _promised_for_later(snapshot: Snapshot, terms: Terms, reading: Reading) -> list[tuple[float, float]]:
    """Due times with their quantities. A promise is for a day, so it waits for that day's last delivery."""
    clock, orders = reading.clock, snapshot.customer_orders
    if not orders:
        return []
    work.spend(1000 * (len(orders) + len(reading.state.orders)))
    arrivals = [terms.lead_time, terms.emergency_lead_time, *(order.due for order in reading.state.orders)]
    last_of_day = {clock.day(time): time for time in sorted(arrivals)}
    dated = ((clock.offset(order.due_at), order.quantity) for order in orders)
    return [
        (max(due, last_of_day.get(clock.day(due), due)), quantity)
        for due, quantity in dated
        if due > terms.instant and quantity
    ]


def allowances_for(
    item: Item,
    policy: Policy,
    terms: Terms,
    reading: Reading,
    snapshot: Snapshot,
    demand: DemandAhead,
    curve: Curve | None,
    timing: Timing | None,
) -> Allowances:
    state, covered, for_wait = reading.state, terms.lead_time + reading.next_review, 0.0
    if timing:
        covered = timing.next_arrival(reading.next_review, is_review=not state.since_review)
        usual = item.regular.lead_time + max(reading.next_review, terms.review_period)
        if item.regular.has_timetable and (timing.days_off or not state.since_review):
            for_wait = timing.allowance(policy, demand, curve, (terms, state), (usual, covered))
    later = _promised_for_later(snapshot, terms, reading)
    promises = Promises(later, demand, covered, terms) if later else None
    booked = beyond = 0.0
    if promises:
        # A policy that stocks less than the forecast has only that much for the orders to consume.
        stocked = max(
            0.0,
            trigger_position(timing.item if timing and kind_of(policy).schedule else item, policy, curve)
            + item.unit
            + for_wait,
        )
        booked = tidy(promises.booked(covered, inclusive=True))
        beyond = tidy(max(promises.taken(covered, inclusive=True), booked - stocked))
    return Allowances(
        timing, promises, terms.lead_time, reading.next_review, covered, for_wait, booked, beyond
    )
