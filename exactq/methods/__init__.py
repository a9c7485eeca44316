"""The exact methods. Each joins a chain, a solver and the measures, and forecasts its own cost.

| Module | Job |
|---|---|
| `solve` | What users call; `auto` chooses a method for them |
| `registry` | The methods by name, each with the features of a model that it supports |
| `method` | What a method offers, and the settings that it is given |
| `levels`, `sparse`, `sweeps` | The FCFS chain, by three solvers; `fcfs` has what they share |
| `expansion` | The same chain in a few leading terms |
| `positions`, `priority_chains` | The chains whose room tells classes apart |
| `priority`, `mg1`, `slotted`, `slotted_chains` | Queues with a closed form, and chains that check the last |
| `class_limits` | Where to cut a priority queue that has no capacity |
| `formulas` | The classical results for laws without phases |
| `in_time`, `transient` | A queue with a profile, or from a start |
| `equivalents` | Models that are solved as another |
| `generator` | The chain itself, for users who want it |
"""
