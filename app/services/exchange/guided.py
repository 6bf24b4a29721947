"""Several files with the company's defaults. A check also finds all that their items would still lack."""

from collections import Counter, defaultdict
from functools import partial
from typing import Literal, get_args

from app.files.options import FileKind, UnreadableError
from app.inventory.fields import Model
from app.inventory.item import DAYS
from app.services.catalogue.defaults import Defaults, apply_defaults, stored_defaults
from app.services.errors import BadFileError
from app.services.exchange.imports.report import ImportReport
from app.services.exchange.imports.session import Run
from app.services.exchange.imports.task import File, Step, columns_seen
from app.services.exchange.syncs.preparing import fit_and_optimize
from app.services.exchange.syncs.task import Sync, SyncReport
from app.storage import histories, items
from app.storage.items import ItemState

Need = Literal["lead_time", "unit_cost", "holding_rate", "service", "demand", "stock", "policy"]

# A row without a lead time is refused, which would hide what else it lacks. So a check gives it this one.
_STAND_IN_DAYS = 3653.125
_BATCH = 1000
_EXAMPLES = 3


class Gap(Model):
    need: Need
    items: int
    examples: list[str]


class GuidedReport(SyncReport):
    gaps: list[Gap]


def _needs(state: ItemState, has_history: bool, has_stock: bool) -> list[Need]:
    item, regular = state.document, state.document["regular"]
    has: dict[Need, object] = {
        "lead_time": abs(regular["lead_time"] * DAYS[item["time_unit"]] - _STAND_IN_DAYS) > 1e-6,
        "unit_cost": regular["unit_cost"] or "holding_cost" in item,
        "holding_rate": item.keys() & {"holding_cost", "holding_rate"},
        "service": item.keys() & {"service", "backorder_cost", "shortage_cost"},
        "demand": has_history or state.forecast or item.keys() & {"demand", "replaces"},
        "stock": has_stock or state.snapshot,
        "policy": state.policy or state.policy_withdrawn,
    }
    return [
        need for need, given in has.items() if not given and (need == "lead_time" or "status" not in item)
    ]


class GuidedImport(Sync):
    type = "guided_import"

    defaults: Defaults | None = None
    """The company's, if they are to change."""

    _gaps: list[Gap] = []

    @property
    def files(self) -> dict[FileKind, File]:
        files = super().files
        if self.is_dry_run and "items" in files:
            options = files["items"].options
            defaults = {"lead_time": f"{_STAND_IN_DAYS:.4f} days", **options.defaults}
            files["items"] = files["items"]._replace(
                options=options.model_copy(update={"defaults": defaults})
            )
        return files

    async def prepare(self, run: Run) -> None:
        if self.defaults and self.defaults != await stored_defaults(run.connection):
            await apply_defaults(run.connection, self.defaults, run.meter)

    def steps(self, is_light: bool) -> dict[str, Step]:
        # With its demand, an item that brings its ERP's reorder point is advised without waiting for a plan.
        has_sales = any(kind == "demand" for kind, _ in self.parts) and not self.is_dry_run
        fit = partial(fit_and_optimize, optimization=None, is_light=is_light)
        return ({"Estimating demand": fit} if has_sales else {}) | {
            "Looking for what is missing": self._find_gaps
        }

    async def _find_gaps(self, run: Run) -> None:
        keys, counts, examples = sorted(run.named), Counter[Need](), defaultdict[Need, list[str]](list)
        for start in range(0, len(keys), _BATCH):
            states = (await items.states(run.connection, keys[start : start + _BATCH])).values()
            with_history = await histories.present(run.connection, [state.id for state in states])
            for state in states:
                for need in (
                    [] if state.deleted else _needs(state, state.id in with_history, state.key in run.counted)
                ):
                    counts[need] += 1
                    examples[need] = [*examples[need], state.sku][:_EXAMPLES]
        self._gaps = [
            Gap(need=need, items=counts[need], examples=examples[need])
            for need in get_args(Need)
            if counts[need]
        ]

    def report_on(self, run: Run, reports: dict[FileKind, ImportReport]) -> GuidedReport:
        return GuidedReport(**dict(super().report_on(run, reports)), gaps=self._gaps)

    def unreadable(self, errors: dict[FileKind, UnreadableError]) -> BadFileError:
        refusal = super().unreadable(errors)
        refusal.report["files"] = {kind: columns_seen(error) for kind, error in errors.items()}
        return refusal
