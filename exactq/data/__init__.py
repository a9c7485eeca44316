"""From measured durations, in files as people save them, to a law."""
