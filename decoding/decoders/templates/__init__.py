"""Decoders that match a trial to recorded templates through learnt spatial filters."""
