"""Messages as results and fits keep them: with their words, so that they outlive any change to the catalogue."""

import json
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from mse.language import LANGUAGES, Message, catalogue


def to_stored(message: Message) -> dict[str, Any]:
    """As plain data, for JSON."""
    values = {name: to_stored(value) if isinstance(value, Message) else value for name, value in message.values.items()}
    wording = message.wording or {code: catalogue(code)[message.key] for code in LANGUAGES}
    return {"key": message.key, "values": values, "seriousness": message.seriousness, "wording": wording}


def from_stored(stored: Any) -> Message:
    """The inverse of `to_stored`. It also reads format 1, which kept only the key and the values."""
    if isinstance(stored, Message):
        return stored
    key, values = stored["key"], stored["values"]
    values = {name: from_stored(value) if _is_message(value) else value for name, value in values.items()}
    if "wording" in stored:
        return Message(key, values, stored["seriousness"], stored["wording"])
    known = _format_1().get(key) or {"en": "; ".join([key, *(f"{name} = {{{name}}}" for name in values)])}
    wording = {code: known[code] for code in LANGUAGES if code in known}
    return Message(key, values, known.get("seriousness", "warning"), wording)


def _is_message(value: Any) -> bool:
    return isinstance(value, dict) and {"key", "values"} <= value.keys()


@cache
def _format_1() -> dict[str, dict[str, Any]]:
    """The words and seriousness of every message that format 1 could hold. This record never changes."""
    return json.loads((files("mse.language") / "format_1.json").read_text("utf-8"))


StoredMessage = Annotated[Message, PlainValidator(from_stored), PlainSerializer(to_stored)]
"""The type of a part's field that holds a message."""
