"""From the alerts topic to endpoints: `intake` queues each alert, and a `sender` per endpoint sends it."""
