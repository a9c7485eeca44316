"""The reduced state: one selected server in detail, and the others by their completion rate."""
