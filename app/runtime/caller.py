"""On whose behalf the current request, job or command runs.

Logs and stored rows take their author from here.
"""

from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Caller:
    name: str | None = None
    """Of its key. None while the service runs without keys."""
    request_id: str | None = None
    may_write: bool = True
    queue_limit: int | None = None
    """With this many unfinished jobs, it may add none."""


_current: ContextVar[Caller | None] = ContextVar("caller", default=None)


def current_caller() -> Caller:
    return _current.get() or Caller()


def act_for(caller: Caller) -> None:
    """For the rest of this task, and the tasks that it starts."""
    _current.set(caller)
