"""Memory, threads, compilation and progress."""
