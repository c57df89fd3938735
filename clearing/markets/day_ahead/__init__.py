"""The day-ahead market, and the reliability commitment that follows it."""
