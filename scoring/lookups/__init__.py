"""Slow questions to outside services. A failure is always "unknown"."""
