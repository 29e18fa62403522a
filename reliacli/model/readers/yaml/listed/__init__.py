"""Models that list their states and transitions."""
