"""Recordings on disk: our XDF, and the formats of other tools."""
