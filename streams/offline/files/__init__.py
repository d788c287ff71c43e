"""Files of events as people bring them: JSON Lines, JSON documents and tables."""
