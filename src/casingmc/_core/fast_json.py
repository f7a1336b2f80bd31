"""JSON for the summaries of a large sweep, on which the standard encoder spends seconds."""

import json

import pydantic_core


def encode(content: object, *, allow_nan: bool) -> bytes:
    """Compact ASCII. The standard encoder takes what needs escaping or may have to be refused."""
    try:
        text = pydantic_core.to_json(content)
        if text.isascii() and b"NaN" not in text and b"Infinity" not in text:
            return text
    except pydantic_core.PydanticSerializationError:
        pass
    return json.dumps(content, allow_nan=allow_nan, separators=(",", ":")).encode()
