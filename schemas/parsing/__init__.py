"""Readers for the values of events, as people and programs write them."""
