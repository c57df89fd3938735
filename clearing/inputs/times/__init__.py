"""From cells to UTC times."""
