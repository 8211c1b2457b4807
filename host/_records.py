"""The parts of a calibration file, and how they are written."""

import json

from pydantic import BaseModel, ConfigDict

Triple = tuple[float, float, float]


class Record(BaseModel):
    """A part of a calibration file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def readable_json(value: object, indent: str) -> str:
    """Indented JSON that keeps each list of numbers on one line, for people who read the file."""
    inner = indent + "  "
    if isinstance(value, dict):
        items = [
            f"{inner}{json.dumps(key)}: {readable_json(item, inner)}" for key, item in value.items()
        ]
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and not all(isinstance(item, float) for item in value):
        return (
            "[\n"
            + ",\n".join(inner + readable_json(item, inner) for item in value)
            + f"\n{indent}]"
        )
    return json.dumps(value)
