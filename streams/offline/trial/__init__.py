"""A draft policy tried on recent history, beside the policy in force, in a process of its own."""
