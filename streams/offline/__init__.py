"""Work on files: reading and writing them, backtests and synthetic history."""
