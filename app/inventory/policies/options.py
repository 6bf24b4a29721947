"""Options that every kind takes."""

from typing import Annotated, Literal

from pydantic import Field

from app.inventory.fields import Model, Name, Positive

Effort = Literal["quick", "standard", "thorough"]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


class RunOptions(Model):
    seed: Seed = 0
    """The same seed gives the same simulated result."""
    horizon: Positive | None = None
    """Length of each simulated replication, in time units. By default it follows from the item."""
    replications: Annotated[int, Field(strict=True, ge=1, le=10_000)] = 20
    holding_in_transit: bool = False
    """In simulated costs, also charge holding on goods between order and arrival."""


class EvaluateOptions(RunOptions):
    method: Name | None = None
    """One of the kind's formulas, or `simulation`. By default, a formula where one applies."""


class SimulateOptions(RunOptions):
    sample_path: bool = False
    """Also return the first few order cycles of one run, for a chart."""


class SolveOptions(RunOptions):
    method: Name | None = None
    effort: Effort = "standard"
    """How much the method `tuned` simulates."""
