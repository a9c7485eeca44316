"""The exact methods: each joins a chain, a solver and the measures."""
