"""What rules read: an event's facts, its signals and the arithmetic of tables. Nothing here does I/O."""
