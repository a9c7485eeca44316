"""The exact methods for a queue that is not steady: `uniformization` on the whole chain, and `expansion`.

Two questions are asked of such a queue, and each method answers both. docs/time.md teaches them.

    course.py     a model's chain as it moves through time, which grows as far as the queue does
    period.py     the question of `solve` with a profile: the periodic steady state
    instants.py   the question of `transient`: the state at given times
    question.py   what the two have in common, and an answer to a tolerance
    orders.py     the expansion, order by order
    forecast.py   what each method would cost
    methods.py    the two methods, and how `auto` chooses
"""
