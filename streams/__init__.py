"""What runs: the worker, the watcher, the HTTP API and the command line."""
