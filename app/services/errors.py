"""Why a use case was refused, beyond bad input."""


class NotFoundError(Exception):
    """There is no such item, policy, decision or job."""


class ConflictError(Exception):
    """The request is sound, but what is stored does not allow it yet."""


class PreconditionError(Exception):
    """The resource is not in the version that the caller expected."""
