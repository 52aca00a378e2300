"""Report a failure to write an export as a message for the user, in place of a traceback.

Both exporters, `bids` and `epochs`, do their writing inside `explain_write_errors`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.errors import BadInput


@contextmanager
def explain_write_errors(destination: Path) -> Iterator[None]:
    """Turn an `OSError` within the context into a `BadInput` that names `destination`."""
    try:
        yield
    except OSError as error:
        problem = f"{destination} cannot be written ({error.strerror or error})"
        raise BadInput(f"{problem}; free some disk space or choose another place") from None
