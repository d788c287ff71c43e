"""The canonical key of each thing that an event names: an account, inbox, network, device or card."""
