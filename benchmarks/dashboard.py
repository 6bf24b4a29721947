"""The dashboard's lists with 100,000 items, beside the same with 100.

python -m benchmarks.dashboard
"""

import html
import re
from functools import partial

from benchmarks.stocked import stocked
from benchmarks.timing import timed

_PAGES = {
    "Today": "/?show=all",
    **{
        f"Sorted by {sign}{name}": f"/?show=all&sort={sign}{name}"
        for name in ("on_hand", "on_order", "supplier", "value")
        for sign in ("", "-")
    },
    "Only what there is to do": "/",
    "The same, sorted by -value": "/?sort=-value",
    "A page further on": r'rel="next" href="([^"]+)"',
    "A poll that finds no change": r'id="list" hx-get="([^"]+)"',
    "One location": "/?show=all&location=main",
    "A filter that nothing passes": "/?show=old_snapshot",
    "Search for one SKU": "/?show=all&search=S99",
    "Search for a word that all items have": "/?show=all&search=size",
    "Search for a word that a tenth have": "/?show=all&search=valve",
    "Search without a match": "/?show=all&search=unheard",
    "Items": "/items",
    "One item": "/item?sku=S7",
    "One supplier's orders to place": "/orders?supplier=Supplier+1",
    "Orders to place": "/orders",
    "One supplier's open orders": "/orders/open?supplier=Supplier+1",
    "Open orders": "/orders/open",
}


def main():
    with stocked(100) as (small, _, _), stocked(100_000) as (large, _, _):
        for name, where in _PAGES.items():
            asks = []
            for client in (small.client, large.client):
                address = (
                    where
                    if where[0] == "/"
                    else html.unescape(re.search(where, client.get(_PAGES["Today"]).text)[1])
                )
                asks.append(partial(client.get, address))
            rows = [ask().raise_for_status().text.count('class="sku"') for ask in asks]
            few, many = (1000 * seconds for seconds in timed(asks, rounds=41))
            print(
                f"{name}: {few:.1f} ms ({rows[0]} rows), {many:.1f} ms ({rows[1]} rows); ratio "
                f"{many / few:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
