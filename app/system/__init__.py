"""Dealings with the operating system: child processes, the clock, signals, paths, spreadsheets."""
