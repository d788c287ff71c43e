"""What every long-running process has: JSON logs, health and metrics over HTTP, retries, and a clean stop."""
