"""Which company and warehouses of a Tryton database are meant, and whether they can be read."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.services.exchange.connections.erp import Choice, ErpError
from app.services.exchange.connections.tryton.rpc import Record, Rpc

_MODELS_OF_MODULES = {
    "stock": "stock.move",
    "purchase": "purchase.purchase",
    "sale": "sale.sale",
    "purchase_request": "purchase.request",
    "stock_supply": "stock.order_point",
}
_NEEDED = ("stock", "purchase", "sale")
_MOST_NAMED = 20


@dataclass(frozen=True)
class Site:
    company: Record
    warehouses: dict[int, str]
    """Each one's location in Restock."""
    modules: frozenset[str]

    @property
    def own(self) -> tuple[str, str, int]:
        """A clause for the company's records. A user may be able to see those of others too."""
        return "company", "=", self.company["id"]

    def warehouse_at(self, location: str) -> int:
        return next(number for number, name in self.warehouses.items() if name == location)

    def require(self, module: str) -> None:
        _require(self.modules, [module])


def _require(modules: frozenset[str], needed: Sequence[str]) -> None:
    if missing := [module for module in needed if module not in modules]:
        raise ErpError(
            f"This Tryton database lacks a module: {', '.join(missing)}. "
            "Activate it under Administration, Modules."
        )


def site_of(rpc: Rpc, choice: Choice) -> Site:
    """Also puts the company into the context of all later requests."""
    present = rpc.records("ir.model", [("name", "in", list(_MODELS_OF_MODULES.values()))], ["name"])
    models = {model["name"] for model in present}
    modules = frozenset(module for module, model in _MODELS_OF_MODULES.items() if model in models)
    _require(modules, _NEEDED)
    company = _company(rpc, choice.company)
    rpc.context["company"] = company["id"]
    return Site(company, _warehouses(rpc, choice), modules)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:_MOST_NAMED])) or "none"


def _company(rpc: Rpc, wanted: str | None) -> Record:
    user = rpc.call("res.user", "get_preferences", True)
    companies = rpc.with_ids("company.company", user["companies"], ["rec_name", "currency", "create_date"])
    names = [company["rec_name"] for company in companies]
    if not companies:
        raise ErpError("This Tryton user has no company. Give it one under Administration, Users.")
    found = [one for one in companies if wanted in (None, one["rec_name"], str(one["id"]))]
    if len(found) != 1:
        raise ErpError(f"Choose one company with --company, by its name or its id: {_listed(names)}.")
    # Tryton would answer without an error, and without that company's orders.
    if user["company_filter"] != "all" and found[0]["id"] != user.get("company"):
        raise ErpError(
            f"Tryton hides the records of {found[0]['rec_name']!r} from this user. In the user's "
            "preferences, make it the current company, or set Company Filter to All."
        )
    return found[0]


def _warehouses(rpc: Rpc, choice: Choice) -> dict[int, str]:
    domain = [("type", "=", "warehouse"), ("active", "=", True)]
    known = {
        one["id"]: (one["code"] or one["name"], one["name"])
        for one in rpc.records("stock.location", domain, ["code", "name"])
    }
    codes = [code for code, _ in known.values()]
    chosen = {} if choice.warehouses else {number: code for number, (code, _) in known.items()}
    for wanted, location in choice.warehouses.items():
        found = [number for number, (code, _) in known.items() if wanted == code]
        found = found or [number for number, (_, name) in known.items() if wanted == name]
        if len(found) != 1:
            raise ErpError(f"--warehouse {wanted} must name one warehouse. Tryton has {_listed(codes)}.")
        chosen[found[0]] = location or known[found[0]][0]
    if not chosen:
        raise ErpError("This Tryton database has no warehouse.")
    locations = list(chosen.values())
    if twice := [location for location in locations if locations.count(location) > 1]:
        raise ErpError(f"Two warehouses would both be the location {twice[0]!r}. Give each its own code.")
    return dict(sorted(chosen.items()))
