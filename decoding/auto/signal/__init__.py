"""From raw samples to white noise plus the response."""
