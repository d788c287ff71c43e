"""The analysts' dashboard: pages rendered on the server, with one style sheet and one script of our own."""
