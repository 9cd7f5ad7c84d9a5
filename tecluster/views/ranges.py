"""The range of some values, in words."""

from typing import Any

import numpy as np


def value_range(values: Any, unit: str = "", scale: float = 1.0) -> str:
    numbers = np.ravel(values).astype(float) * scale
    if not len(numbers := numbers[~np.isnan(numbers)]):
        return "none"
    low, high = (
        f"{extreme:,.6g}" if extreme < 1e5 else f"{extreme:,.0f}" for extreme in (numbers.min(), numbers.max())
    )
    return f"{low if low == high else f'{low} to {high}'} {unit}".strip()


def count_range(values: Any, unit: str = "sample") -> str:
    return f"{(text := value_range(values))} {unit}{'s' * (text != '1')}"
