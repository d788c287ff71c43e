"""A record that format 2 wrote. Every later release must read it, and the sample never changes."""

from base64 import b64decode

from scoring.store.records import DecisionRecord

RECORD = (
    "Aii1L/1gAQZlBQBDxxM4hggJkpLDmbduhd/KFu2SkR8nqIeFqRESBISfFy1+F7/LnginSTQn7y53lz+RPKNnTh6Knj8sIU3ojFCz17/zDPGekz"
    "DRFwUYgS4MjxWVH/yM1PFrogZGmPekhEYpYdRKa9fK+o4wp3vJk+6mhyNMcaejxVR3+dlfiNPddi2PtVGN0qKbXz/umbgIFWufFQqCPC0edVSL"
    "dSLrLz5la+EEKGKpuL0nYxUB"
)


def test_a_record_is_read_whole():
    decision = DecisionRecord.unpack(b64decode(RECORD)).latest()
    assert (decision.email, decision.velocity["signups_ip_1h"]) == ("alice.martin@gmail.com", 1)
