"""A session from start to end: what it needs, what it records, and what it concludes."""
