"""Kinds of number that several sections of the model file use."""

import json
from typing import Annotated, Any

from pydantic import Field

from storage.schema import Number

# Far above any real amount, and low enough that the fourth powers behind a standard error stay finite.
LARGEST_AMOUNT = 1e50

Amount = Annotated[Number, Field(ge=0, le=LARGEST_AMOUNT)]
Positive = Annotated[Number, Field(gt=0, le=LARGEST_AMOUNT)]
Share = Annotated[Number, Field(ge=0, le=1)]
Level = Annotated[Number, Field(gt=0, lt=1)]
Variation = Annotated[Number, Field(ge=0, le=10)]


def plain(spec: Any) -> Any:
    """A free-form part of the file in built-in types."""
    return json.loads(
        json.dumps(spec, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    )
