"""Turns the results for a paper into its tables, figures and scores."""
