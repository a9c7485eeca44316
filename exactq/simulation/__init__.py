"""The simulator. It reads models directly, and shares no chain with the exact methods."""
