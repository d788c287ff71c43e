"""The HTTP process, which serves the API and the dashboard."""
