"""The journals that an event is recorded in. Each module opens its keys in a batch, and reads them once it has run."""
