"""The built-in signals, one subject a file. Importing a file declares its signals."""

from scoring.features.signals import address, client, network

__all__ = ["address", "client", "network"]
