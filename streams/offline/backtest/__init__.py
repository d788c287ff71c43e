"""Replays history through the engine, and measures a policy against its labels."""
