"""The exact Poisson (R, Q) solver over HTTP against stockpyl in process, and its growth with demand."""

from functools import partial

from stockpyl.rq import r_q_poisson_exact

from benchmarks.timing import seconds, timed
from tests.support.service import WAIT, Service, reachable_folder


def solve(client, mean):
    item = {
        "demand": {"distribution": "poisson", "mean": mean},
        "regular": {"lead_time": 1 / 12, "order_cost": 8},
        "holding_cost": 0.225,
        "backorder_cost": 7.5,
    }
    policy = client.post("/v1/solve/rq", json={"item": item}, headers=WAIT).json()["policy"]
    return policy["reorder_point"], policy["order_quantity"]


def main():
    with reachable_folder() as folder, Service("--data-dir", folder, "--workers", 1) as service:
        answers = []
        theirs = seconds(lambda: answers.append(r_q_poisson_exact(0.225, 7.5, 8, 1300, 1 / 12)[:2]))
        assert answers == [solve(service.client, 1300)]
        means = [1300 * 10**power for power in range(5)]
        times = timed([partial(solve, service.client, mean) for mean in means], rounds=25)
    print(
        f"stockpyl {theirs:.1f} s; Restock over HTTP {1000 * times[0]:.1f} ms; ratio {theirs / times[0]:,.0f}"
    )
    for mean, before, taken in zip(means[1:], times, times[1:], strict=False):
        print(
            f"Lead-time demand {mean / 12:,.0f}: {1000 * taken:.1f} ms, {taken / before:.1f} times "
            "a tenth of it"
        )


if __name__ == "__main__":
    main()
