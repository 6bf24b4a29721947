from tests.support.catalogue import everything


def test_the_demo_has_a_policy_and_a_decision_for_each_item(client):
    actions = {}
    for sku in ("PART-1", "PART-3", "PART-5", "PART-6", "BUFFER", "RUSH", "CENTRE-A"):
        assert client.get(f"/v1/items/{sku}/decision").status_code == 200
        # The documentation's examples may have replaced the policy since, so this reads the first ones.
        assert everything(client, f"/v1/items/{sku}/policies")[-1]["performance"]["cost"] > 0
        decision = everything(client, f"/v1/items/{sku}/decisions")[-1]
        actions[sku] = decision["regular"]["action"], decision["emergency"]["action"]
    assert (actions["PART-1"], actions["PART-5"]) == (("order", "none"), ("none", "none"))
    assert [actions[sku][1] for sku in ("PART-3", "BUFFER", "RUSH", "CENTRE-A")] == [
        "order",
        "transfer",
        "order",
        "order",
    ]
