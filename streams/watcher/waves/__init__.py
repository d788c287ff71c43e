"""From decisions to `attack_wave` alerts: `sightings` sorts them by key, and `detector` counts them in tables."""
