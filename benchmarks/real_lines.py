"""Plan and backtest a retailer's invoice lines, over HTTP.

python -m benchmarks.real_lines online_retail.csv
"""

import sys
from collections import Counter

from benchmarks.catalogues import finished, load, online_retail
from benchmarks.timing import seconds
from tests.support.service import Service, reachable_folder


def main():
    catalogue, answers = online_retail(sys.argv[1]), {}
    with reachable_folder() as folder, Service("--data-dir", folder) as service:
        load(service.client, catalogue)

        def ask(path, **body):
            answers[path] = finished(service.client, service.client.post(f"/v1/{path}", json=body))

        for path, body in (("plans", {"as_of": "2011-12-10"}), ("backtests", {})):
            taken = seconds(lambda path=path, body=body: ask(path, **body))
            print(
                f"{path}: {answers[path]['succeeded']:,} of {answers[path]['total']:,} items in {taken:.0f} s"
            )
    print(
        dict(Counter(warning["code"] for item in answers["plans"]["items"] for warning in item["warnings"]))
    )
    print(dict(Counter(item["policy"]["kind"] for item in answers["plans"]["items"] if item["policy"])))
    replay = answers["backtests"]
    print(f"From {replay['start']} to {replay['end']}")
    for name in ("planned", "textbook"):
        print(f"{name}: fill rate {replay[name]['fill_rate']:.1%}, stock {replay[name]['stock_value']:,.0f}")


if __name__ == "__main__":
    main()
