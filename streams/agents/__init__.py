"""The Faust base of the worker and the watcher: agents that take batches, and acknowledge only what they finished."""
