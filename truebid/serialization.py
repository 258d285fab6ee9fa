"""Dataclasses to and from plain JSON values. pydantic does the reading, and checks the types."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, TypeAdapter, ValidationError

from truebid.errors import StorageError

Result = TypeVar("Result")
#: A figure that may be undefined, which is NaN here and null in JSON.
Real = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
_adapter: Any = cache(TypeAdapter)


def from_json(kind: type[Result], figures: Mapping[str, Any]) -> Result:
    """The typed result that `jsonable` wrote."""
    try:
        result: Result = _adapter(kind).validate_python(figures)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        message = f"The stored findings are damaged at {place}. Run check or design again."
        raise StorageError(message) from None
    return result


def jsonable(value: Any) -> Any:
    """Plain JSON values. What is not a finite number becomes null, as JSON has no such numbers."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "if" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "columns"):
        return jsonable(value.to_dict("records"))
    if is_dataclass(value):
        return {field.name: jsonable(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Enum):
        return value.value
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(value: Any) -> str:
    return json.dumps(jsonable(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
