"""From scores to a selection: when to stop, how sure, and what to learn."""
