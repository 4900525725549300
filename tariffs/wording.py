"""Counts and shortened lists, as every message words them."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shortened(
    lines: Sequence[str], most: int, total: int | None = None, where: str = ""
) -> list[str]:
    """The first lines, then how many more there are of the `total`, and `where` to see them."""
    shown = list(lines[:most])
    if (more := (len(lines) if total is None else total) - len(shown)) > 0:
        shown.append(f"And {more:,} more{f': see {where}' if where else ''}.")
    return shown
