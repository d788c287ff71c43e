"""The policy: its file format, its layers, and its compiled form."""
