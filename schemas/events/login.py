from typing import Annotated, Literal

from schemas.events.base import Flag, FormEvent
from schemas.parsing.lenient import AlsoCalled


class Login(FormEvent):
    """An attempt to log in."""

    topic_role = "events"
    other_type_names = ("signin",)
    selected_by = ("login", "login_failed")
    needs_one_of = ("user_id", "email", "phone")

    type: Literal["login"] = "login"
    success: Annotated[Flag, AlsoCalled("succeeded successful is_success login_success login_successful")] = None
    """Whether the credentials were right. Without it, the attempt does not count as a failure."""

    @property
    def selectors(self) -> tuple[str, ...]:
        return ("login", "login_failed") if self.success is False else ("login",)
