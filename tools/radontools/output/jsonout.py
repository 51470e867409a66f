"""The JSON that scripts rely on."""

import json
import os
from typing import Any

import msgspec


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return os.fsdecode(value)
    if isinstance(value, msgspec.Struct):
        return msgspec.structs.asdict(value)
    raise TypeError(type(value))


def json_text(value: object) -> str:
    """A byte that is not UTF-8 comes out as a lone surrogate, which `os.fsencode` turns back."""
    return json.dumps(value, default=_plain)


def print_json(value: object) -> None:
    print(json_text(value))
