"""Write counts, percentages and durations as the report's sentences and captions show them."""


def format_count(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 trial" or "2 trials". `noun` is the singular."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def format_percent(share: float) -> str:
    """Return a share from 0 to 1 as a whole percentage, which is 100 % only if the share is 1.

    A run that had an error must not look perfect. The space before the sign does not break.
    """
    percent = 100 if share == 1 else min(round(100 * share), 99)
    return f"{percent}\xa0%"


def format_duration(duration_s: float) -> str:
    """Return a duration to the second, such as "2 min 5 s" or "40 s"."""
    minutes, seconds = divmod(round(duration_s), 60)
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
