"""What an import says about a file."""

from collections import Counter

from app.files.options import RowError
from app.inventory.fields import Figure, Model
from app.inventory.results import Notice, counted, distinct, notice
from app.storage.items import Key

_EXAMPLES = 3


class Affected(Model):
    sku: str
    location: str
    id: str | None = None
    """Of an order."""
    quantity: Figure | None = None
    """What was on order, or on hand."""


class ImportReport(Model):
    accepted: int
    """Rows without errors, if the file was stored or in a dry run would be. With `rejected`, all rows."""
    rows: int
    """All rows of data in the file."""
    rejected: int
    """Rows with errors."""
    dry_run: bool
    errors: list[RowError]
    """The first 10,000."""
    warnings: list[Notice]
    counts: dict[str, int]
    """What the import did, such as `items_created` or `returns`."""
    mapping: dict[str, str]
    """From each heading that was used to its field."""
    ignored_columns: list[str]
    recognised: str | None = None
    """The report that the headings are those of."""
    layout: str | None = None
    """Its name for the option `layout`."""
    left_out: dict[str, int] = {}
    """Accepted rows that do not count, by reason, such as `receipts` or `cancelled`."""
    closed_orders: list[Affected] = []
    """The first 1,000 open orders that are closed because the file lacks them."""
    zeroed_items: list[Affected] = []
    """With `complete`: the first 1,000 items whose stock or demand is set to 0 for lack of a row."""
    withdrawn_policies: list[Affected] = []
    """The first 1,000 items whose reorder figures were cleared."""


class Notes:
    """Collects warnings. With keys, one counts all items that it concerns, and names the first few."""

    def __init__(self) -> None:
        self._noted: dict[str, tuple[str, list[str]]] = {}
        self._times: Counter[str] = Counter()

    def warn(self, code: str, message: str, key: Key | None = None) -> None:
        examples = self._noted.setdefault(code, (message, []))[1]
        self._times[code] += 1
        if key and len(examples) < _EXAMPLES:
            examples.append(repr(key.sku))

    def warnings(self) -> list[Notice]:
        return distinct(
            notice(
                code,
                f"{counted(self._times[code], 'item')}, such as {', '.join(examples)}: {message}"
                if examples
                else message,
            )
            for code, (message, examples) in self._noted.items()
        )
