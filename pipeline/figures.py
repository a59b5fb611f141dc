"""Numbers as people read them."""

import math


def rounded(value: float, figures: int = 2, down: bool = False) -> str:
    """As many figures as the data can bear."""
    if not math.isfinite(value) or value == 0:
        return f"{value:.0f}"
    places = figures - 1 - math.floor(math.log10(abs(value)))
    value = math.floor(value * 10.0**places + 1e-6) / 10.0**places if down else round(value, places)
    return f"{value:,.{places}f}".rstrip("0").rstrip(".") if places > 0 else f"{value:,.0f}"


def ordinal(number: float) -> str:
    whole = int(number)
    return f"{whole}{'th' if whole % 100 in (11, 12, 13) else {1: 'st', 2: 'nd', 3: 'rd'}.get(whole % 10, 'th')}"
