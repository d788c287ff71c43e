"""Tuning Python's garbage collector for work in batches."""

import gc


def collect_rarely() -> None:
    """Call it once start-up is done. What exists then is never scanned again.

    A batch holds many thousands of short-lived objects, which the default thresholds would scan over and over.
    """
    gc.freeze()
    gc.set_threshold(500_000, 10, 10)
