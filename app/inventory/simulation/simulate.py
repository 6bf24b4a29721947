"""Simulate a policy over several replications, on as many threads as the meter allows."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from app.inventory import work
from app.inventory.demand.tails import recursions
from app.inventory.formulas.compiled import kernels as forecast_kernels
from app.inventory.optimum.kernels import kernels as programme_kernels
from app.inventory.policies.kind import Policy, never
from app.inventory.policies.registry import KINDS
from app.inventory.rules.live import PREPARATIONS
from app.inventory.simulation.compiled import compiled_rule, engine, kernels
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.runner import Records, Runner


def replicate(plan: Plan, policy: Policy, key: tuple[int, ...]) -> Records:
    """The totals of every batch. Each replication has its own streams, so threads change no result."""
    meter = work.meter()
    meter.spend(plan.operations(policy))
    meter.simulated += plan.events
    runner, totals = Runner(plan, policy), []
    with ThreadPoolExecutor(meter.threads) as pool:
        for result in pool.map(lambda number: runner.run((*key, number)), range(plan.replications)):
            totals.append(result)
            meter.report(len(totals) / plan.replications)
    return np.concatenate(totals)


def warm_up() -> None:
    """Compile the engine, or load it from disk, so that no request has to."""
    engine()
    kernels()
    recursions()
    forecast_kernels()
    programme_kernels()
    for prepare in PREPARATIONS:
        prepare()
    for kind in KINDS.values():
        emergency = (kind.with_emergency or kind).emergency
        compiled_rule(emergency.rule if emergency else never)
