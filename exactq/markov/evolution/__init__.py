"""A chain's distribution as it changes in time: the solution of Kolmogorov's forward equation p' = pQ.

Read them in this order:

    weights.py     exp(Qt) as a sum of polynomials in Q, and the weight of each
    recurrence.py  the kernel that adds up that sum, with a bound on what it leaves out
    diagonals.py   the form in which it holds Q
    stepper.py     one stretch of time at constant rates
    periodic.py    the distribution that comes back after a period
    average.py     the chain with the average rates, which tells how slowly an error fades
    vectors.py     what a step gives; vectors of different lengths
"""
