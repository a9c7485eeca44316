"""From a stationary vector to the measures of a queue."""
