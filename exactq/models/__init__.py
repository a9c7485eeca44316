"""Descriptions of queues, and their files."""
