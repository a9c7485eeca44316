"""Accuracy studies that users describe in a file."""
