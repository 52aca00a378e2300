"""What surrounds the program: child processes, signals, terminals, paths and spreadsheets."""
