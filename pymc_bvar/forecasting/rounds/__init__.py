"""From one forecast round to the next."""
