"""The one error for a place that cannot be written to."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.errors import BadInput


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BadInput(
            f"{path} cannot be written ({error.strerror or error}); "
            "free some disk space or choose another place"
        ) from None
