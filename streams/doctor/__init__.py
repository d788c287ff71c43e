"""Checks of an installation. Each says how to mend what it finds."""
