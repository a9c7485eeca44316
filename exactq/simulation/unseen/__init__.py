"""What a run may not have seen. Replications that all miss something agree, so their spread cannot show it.

Only the model can tell what else might have happened. Nothing here changes an estimate: it widens an interval, or
refuses the run. The allowances are rough, and err on the wide side.

    long spells     `regions` finds ranges of n behind a barrier, `slow_phases` the rare long times of a law, `crowds`
                    many long services at once, and `batches` large ones in slotted time. Each gives an `effect`
    rare events     `outlook` says which are possible, and how many customers each one strikes. `allowance` turns that
                    into the error of a probability
    both together   `rivals` makes the solutions that the run cannot rule out, with `rival_wait` for the laws of times
    over time       `swings` says what an arrival profile adds, and `over_time` makes the rivals of a slice or instant
"""
