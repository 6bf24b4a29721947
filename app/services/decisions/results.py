"""What can become of a posted snapshot. Each result's `answer` gives the decision, or raises why not."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NoReturn

from app.inventory.decisions.decision import Decision
from app.inventory.errors import InputError
from app.inventory.results import notice
from app.services.decisions.records import StoredDecision
from app.services.errors import ConflictError
from app.storage.items import ItemState


@dataclass(frozen=True, slots=True)
class Refused:
    """The snapshot itself is at fault, and was not stored."""

    error: InputError

    def answer(self) -> NoReturn:
        raise self.error


@dataclass(frozen=True, slots=True)
class Stored:
    state: ItemState
    """The item before this snapshot."""
    snapshot_id: int
    current: bool

    @property
    def replaces_current(self) -> bool:
        return self.current and self.snapshot_id != self.state.snapshot_id


@dataclass(frozen=True, slots=True)
class Undecided(Stored):
    """The item or its policy is at fault, so the snapshot is kept for later."""

    error: InputError

    def answer(self) -> NoReturn:
        raise ConflictError(f"The snapshot is stored, but cannot be decided yet. {self.error}.")


@dataclass(frozen=True, slots=True)
class Decided(Stored):
    decision: Decision
    decision_id: int
    decided_at: datetime
    decided_by: str | None

    def answer(self) -> StoredDecision:
        state, warnings = self.state, self.decision.warnings
        assert state.policy, "Nothing is decided without a policy"
        if state.snapshot and not self.current:
            message = (
                f"The current decision stays that of the snapshot as of {state.snapshot.document['as_of']}. "
                "This one is only logged. If that date is a mistake, post this snapshot with "
                "replace_newer=true."
            )
            warnings = [*warnings, notice("snapshot_superseded", message)]
        return StoredDecision.model_construct(
            **{**self.decision.__dict__, "warnings": warnings},
            id=self.decision_id,
            sku=state.sku,
            location=state.location,
            current=self.current,
            snapshot_id=self.snapshot_id,
            item_version=state.version,
            policy_version=state.policy.version,
            forecast_version=state.forecast_version or None,
            decided_at=self.decided_at.astimezone(UTC),
            decided_by=self.decided_by,
        )


Result = Refused | Undecided | Decided
