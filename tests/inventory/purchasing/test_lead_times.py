import numpy as np
import pytest

from app.inventory.purchasing.lead_times import Record, learn


def test_pooling_is_nearer_the_truth_than_the_promise_and_than_each_items_own_average():
    random, errors, surprises = np.random.default_rng(0), [], []
    for _ in range(150):
        promised = random.choice([7, 14, 30], 12)
        truth = promised * random.uniform(0.9, 1.5) * random.normal(1, random.choice([0, 0.1, 0.2]), 12)
        shape = random.choice([10, 25, 100])
        seen = [random.gamma(shape, mean / shape, random.integers(1, 6)) for mean in truth]
        found = learn(
            [Record(float(one), own.tolist()) for one, own in zip(promised, seen, strict=True)]
        ).items
        guesses = np.array([[one.mean for one in found], [own.mean() for own in seen], promised])
        errors.append(((guesses / truth - 1) ** 2).mean(axis=1))
        surprises += list((random.gamma(shape, truth / shape) - guesses[0]) / [one.sd for one in found])
    pooled, own, promise = np.mean(errors, axis=0)
    assert pooled < 0.7 * own < 0.7 * promise
    assert np.std(surprises) == pytest.approx(1, abs=0.1)


def test_many_deliveries_speak_for_themselves_and_an_item_without_any_follows_its_supplier():
    own = np.random.default_rng(0).normal(20, 3, 200)
    found = learn([Record(10, own.tolist()), Record(30, [])])
    assert (found.items[0].mean, found.items[0].sd) == pytest.approx((own.mean(), own.std()), rel=0.02)
    assert (found.items[1].mean, found.items[1].own_weight) == (pytest.approx(60, rel=0.03), 0)


def test_too_few_deliveries_say_nothing_and_punctual_ones_change_nothing():
    assert learn([Record(10, [30, 40])]) is None
    for promised in (0, 10):
        [found] = learn([Record(promised, [promised] * 20)]).items
        assert (found.mean, found.sd < 0.4) == (promised, True)
