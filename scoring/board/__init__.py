"""What the dashboard shows, kept up to date as decisions are stored, so that reading it never scans the store."""
