"""A bench file's `[switches]` table."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from benchlab.boards.parts.common import listed
from benchlab.errors import InputError
from benchlab.files.classes import is_reference, load_class
from benchlab.files.config import Table
from benchlab.files.quantity import Seconds
from benchlab.files.spelling import suggest

SERIAL, MANUAL = "serial", "manual"
Texts = Annotated[tuple[str, ...], BeforeValidator(listed)]


class SwitchesTable(Table):
    model: str
    resource: str = ""
    command: Texts = ()
    reply: Texts = ()  # to each command, or one for them all; none is read if none is given
    line_end: Literal["LF", "CR", "CRLF"] = "LF"
    baud_rate: Annotated[int, Field(gt=0)] = 9600
    framing: Annotated[str, Field(pattern="^[78][NEO][12]$")] = "8N1"
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 3.0  # an Arduino takes 2 s to start
    settle: Annotated[Seconds, Field(ge=0, le=600)] = 0.0  # after each change
    options: dict[str, Any] = Field(default_factory=dict)  # for a class of the user's own

    @model_validator(mode="after")
    def _suits_its_model(self) -> Self:
        if self.model not in (SERIAL, MANUAL) and not is_reference(self.model):
            hint = suggest(self.model, (SERIAL, MANUAL, "file.py:Class"))
            raise ValueError(f"there is no model {self.model!r}; {hint}")
        if self.model == SERIAL and not (self.resource and self.command and all(self.command)):
            raise ValueError("the model serial needs a resource and a command")
        if self.model == MANUAL and (self.command or self.reply):
            raise ValueError("the model manual takes no command or reply")
        if len(self.reply) not in (0, 1, len(self.command)):
            raise ValueError("give one reply, or one for each command")
        return self


def switches_class(reference: str) -> Any:
    found = load_class(reference, object)
    if not callable(getattr(found, "select", None)):
        raise InputError(f"{found.__name__} must define select(setting, lines).")
    return found
