from contextlib import closing
from random import Random

from app.services.exchange.imports.demand_lines import Lines


def test_entries_that_were_set_aside_come_back_by_item_and_day_in_the_files_order():
    random, expected = Random(1), {}
    with closing(Lines()) as lines:
        for row in range(2000):
            number, day = (
                lines.number_of((str(random.randrange(1 + row // 20)), "main"), row),
                random.randrange(9),
            )
            lines.add(number, day, 0, row)
            expected.setdefault(number, []).append((day, row))
            lines.set_aside(only_if_many=random.random() > 0.01)
        lines.set_aside(only_if_many=False)
        found = [own for first in range(0, len(expected), 7) for own in lines.of_items(first, 7)]
    assert [own[["day", "quantity"]].tolist() for own in found[: len(expected)]] == list(
        map(sorted, expected.values())
    )
