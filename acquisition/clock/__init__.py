"""Place samples in time from their stamps, live and in recordings alike."""
