"""The worker: records in, decisions out. `delivery.py` holds the order of the steps."""
