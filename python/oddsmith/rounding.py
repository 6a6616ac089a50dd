"""Writes bounds with few digits, rounded outward."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

# Enough digits for any double.
_EXACT = Context(prec=800)


def bounds(lower: float, upper: float) -> tuple[str, str]:
    """Each end to about three digits of the width."""
    width = upper - lower
    least = min(abs(lower), abs(upper))
    if 0 < width < math.inf:
        decimals = max(0, 2 - math.floor(math.log10(width)))
    else:
        decimals = 5 - math.floor(math.log10(least)) if 0 < least < 1e-3 else 6

    def shown(value: float, rounding: str) -> str:
        if not math.isfinite(value):
            return str(value)
        rounded = Decimal(repr(value)).quantize(Decimal(1).scaleb(-decimals), rounding, _EXACT)
        return number(rounded)

    return shown(lower, ROUND_FLOOR), shown(upper, ROUND_CEILING)


def number(value: Decimal) -> str:
    is_tiny = 0 < abs(value) < Decimal("1e-5")
    return format(_EXACT.normalize(_EXACT.plus(value)), "e" if is_tiny else "f")
