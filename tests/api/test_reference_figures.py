import json

import pytest

from tests.support.service import ROOT, WAIT
from tests.support.sweeps import sampled

CASES = {
    f"{path.stem}: {case['name']}": case
    for path in sorted((ROOT / "tests/figures").glob("*.jsonl"))
    for case in map(json.loads, path.read_text(encoding="utf-8").splitlines())
}
# A recommendation takes many seconds.
LONG = [title for title, case in CASES.items() if case["path"] == "/v1/recommend"]
TITLES = [*(title for title in CASES if title not in LONG), *sampled(LONG, every=4, marks=[pytest.mark.slow])]


def check(answer, expectations):
    for key, expected in expectations.items():
        value = answer
        for part in key.split("."):
            value = value[int(part) if isinstance(value, list) else part]
        match expected:
            case {"near": centre, "within": tolerance}:
                assert value == pytest.approx(centre, abs=tolerance), key
            case {"at_least": low, "at_most": high}:
                assert low <= value <= high, key
            case {"at_most": limit}:
                assert value <= limit, key
            case {"at_least": limit}:
                assert value >= limit, key
            case {"has_code": code}:
                assert code in [warning["code"] for warning in value], key
            case _:
                assert value == expected, key


@pytest.mark.parametrize("title", TITLES)
def test_the_answer_holds_the_reference_figures(client, title):
    case = CASES[title]
    response = client.post(case["path"], json=case["body"], headers=WAIT)
    assert response.status_code == 200, response.text
    check(response.json(), case["expect"])
    simulated = {key: value for key, value in case["expect"].items() if key.startswith("performance")}
    if case["path"] == "/v1/recommend" and simulated:
        again = {
            "item": case["body"]["item"],
            "policy": response.json()["policy"],
            "options": {"seed": 77, "horizon": 2e5 if case["body"]["item"].get("review_period") else 1e6},
        }
        check(client.post("/v1/simulate", json=again, headers=WAIT).json(), simulated)


STORIES = [
    case
    for path in sorted((ROOT / "tests/figures").glob("*.json"))
    for case in json.loads(path.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("case", STORIES, ids=lambda case: case["name"])
def test_a_series_of_requests_gives_its_answers(client, case):
    for step in case["steps"]:
        response = client.request(
            step["method"], step["path"], content=step.get("file"), json=step.get("body"), headers=WAIT
        )
        assert response.status_code in step.get("status", [200, 201]), response.text
        check(response.json(), step.get("expect", {}))
