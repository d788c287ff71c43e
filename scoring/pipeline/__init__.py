"""An event's way through the engine.

`decide` leads a batch through `load_state`, `join_payments`, `compute_features`, `evaluate` and `persist`. Later
revisions come from `revise`. Each step is given only the collaborators that it uses; `scoring.engine` connects them.
"""
