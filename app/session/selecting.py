"""The name under which a `Selection` pickled by release 0.3 or earlier finds its class."""

from app.session.selection import Selection

__all__ = ["Selection"]
