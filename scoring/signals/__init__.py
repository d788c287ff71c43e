"""What an email or IP address says by itself. Pure functions."""
