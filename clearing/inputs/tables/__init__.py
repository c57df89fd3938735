"""From cells to the format's checked tables."""
