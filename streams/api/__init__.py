"""The HTTP API: the same engine and the same counts as the workers, for callers that wait for an answer."""
