"""Amounts of photos, which users give as a count or as a share."""

import math

from photograde.errors import PhotogradeError

# 500 or "500" is a count; 0.1, "0.1" or "10%" is a share.
Amount = float | str


def parse_amount(option: str, given: Amount) -> float:
    """A whole count, or a share below 1. `option` names it in an error."""
    text = str(given).strip()
    is_percent = text.endswith("%")
    try:
        amount = float(text.rstrip("% ")) / (100 if is_percent else 1)
    except ValueError:
        amount = math.nan
    if not (0 <= amount < 1 or (amount >= 1 and amount.is_integer() and not is_percent)):
        raise PhotogradeError(
            f"{option} is {given!r}. Give a count, or a share below 100%, such as 10%."
        )
    return amount


def optional_amount(option: str, given: Amount | None) -> float | None:
    return None if given is None else parse_amount(option, given)
