"""Removing personal data: IP addresses when their time is up, and a person on request."""
