"""Every task that a job can hold, by the name under which it is stored."""

from app.services.catalogue.defaults import SetDefaults
from app.services.exchange.guided import GuidedImport
from app.services.exchange.imports.task import Import
from app.services.exchange.syncs.task import Sync
from app.services.jobs.task import Task
from app.services.planning.backtests import BacktestItem
from app.services.planning.calculations import Evaluate, Recommend, Simulate, Solve, Sweep
from app.services.planning.comparisons import WhatIf
from app.services.planning.fits import FitCatalogue, FitHistory, FitItem
from app.services.planning.optimizations import OptimizeCatalogue, OptimizeItem
from app.services.planning.plans.backtests import BacktestCatalogue
from app.services.planning.plans.task import MakePlan
from app.services.planning.portfolios import PlanPortfolio
from app.services.planning.scorecards.task import MakeScorecard
from app.services.purchasing.joint_orders import OptimizeSupplier, SolveJointly
from app.services.purchasing.lead_times import ApplyLeadTimes

TASK_TYPES: dict[str, type[Task]] = {
    task.type: task
    for task in (
        Solve,
        Evaluate,
        Simulate,
        Recommend,
        Sweep,
        WhatIf,
        OptimizeItem,
        OptimizeCatalogue,
        FitHistory,
        FitItem,
        FitCatalogue,
        BacktestItem,
        Import,
        Sync,
        SetDefaults,
        PlanPortfolio,
        MakePlan,
        BacktestCatalogue,
        SolveJointly,
        OptimizeSupplier,
        ApplyLeadTimes,
        MakeScorecard,
        GuidedImport,
    )
}
