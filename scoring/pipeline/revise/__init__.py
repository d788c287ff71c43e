"""Later revisions of a stored decision: from look-ups, from reviews and from Checkout sessions."""
