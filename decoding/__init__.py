"""From epochs to decisions: arrays in, arrays out."""
