"""Runs many cases, on local cores or a cluster, and keeps their results."""
