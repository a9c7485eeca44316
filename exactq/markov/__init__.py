"""From a Markov chain to its stationary vector, and to its times until absorption. Nothing here knows of queues.

| Modules | Job |
|---|---|
| `blocks`, `chain`, `lines` | The forms in which a chain is given; `signed` is for those of an expansion |
| `stationary` | The result, as a distribution within each level and the masses of the levels |
| `elimination`, `direct`, `sweeps` | The solvers: dense by level, one sparse LU, and iteration |
| `imbalance` | What refines the sparse LU |
| `birth_death` | Elimination where a level has one state |
| `factored`, `factored_steps` | Elimination for blocks that are Kronecker products |
| `compiled_levels` | Elimination for many small levels, within an iteration |
| `reduction` | An endless tail, solved whole by logarithmic reduction |
| `closure`, `tails` | A top level that stands for the tail, and how high it must be |
| `anderson`, `watch` | Speeding up an iteration, and estimating its error |
| `stages` | Times until absorption, by their transform |
| `transient` | The linear systems of any large chain that is absorbed |
| `absorbing`, `uniformization`, `exponential` | The same by steps through time, or by squaring |
| `evolution` | A distribution as it moves through time, and the one that comes back after a period |
| `fluid`, `panels` | A fluid queue whose rates depend on its level; functions as polynomials on panels |
| `dense`, `powers` | Small matrices, without loss of digits |
"""
