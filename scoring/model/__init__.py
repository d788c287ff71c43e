"""The learned score: its file, the features that it reads, and its arithmetic. Fitting one is no part of the engine."""
