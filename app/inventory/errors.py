"""Why a calculation cannot be done with what it was given."""

from app.inventory.fields import Model


class FieldError(Model):
    field: str
    """A dotted path, such as `item.emergency.lead_time`."""
    message: str


class InputError(Exception):
    """A value is missing or unusable. `field` is its dotted path, such as `item.holding_cost`."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field = field
        self.message = message

    @property
    def detail(self) -> FieldError:
        return FieldError(field=self.field, message=self.message)


class NotApplicableError(InputError):
    """One method does not cover this item or policy, though another may."""
