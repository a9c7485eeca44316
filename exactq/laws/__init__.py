"""Laws of durations and of arrivals."""
