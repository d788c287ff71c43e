"""The watcher: finds attack waves among the decisions, and delivers alerts. `app.py` wires its parts."""
