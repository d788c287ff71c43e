"""From the alerts topic to endpoints: `intake` queues each alert, and a `courier` per endpoint sends it."""
