"""From a model to its Markov chain. Nothing here knows how a chain is solved."""
