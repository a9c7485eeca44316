"""The five papers: their models, and their tables and figures."""
