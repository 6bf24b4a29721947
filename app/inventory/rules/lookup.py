"""Reading a rule's table between its rows and columns."""

from app.inventory.rules.state import Lookup, compilable


@compilable
def row_at(lookup: Lookup, time: float) -> tuple[int, int, float]:
    """The two rows around `time`, and the weight of the later one."""
    last = len(lookup.times) - 1
    if last == 0:
        return 0, 0, 0.0
    place = last * min(1.0, max(0.0, (time - lookup.times[0]) / (lookup.times[last] - lookup.times[0])))
    earlier = min(int(place), last - 1)
    return earlier, earlier + 1, place - earlier


@compilable
def value_at(lookup: Lookup, row: tuple[int, int, float], stock: float) -> float:
    """Interpolates within the table, and continues its first and last slopes outside."""
    earlier, later, weight = row
    place = (stock - lookup.lowest) / lookup.step
    column = int(min(max(place, 0.0), lookup.values.shape[1] - 2.0))
    left = (1 - weight) * lookup.values[earlier, column] + weight * lookup.values[later, column]
    right = (1 - weight) * lookup.values[earlier, column + 1] + weight * lookup.values[later, column + 1]
    return float(left + (place - column) * (right - left))
