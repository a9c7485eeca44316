"""From a Markov chain to its stationary vector. Nothing here knows of queues."""
