"""A chain's distribution as it changes in time: the solution of Kolmogorov's forward equation p' = pQ.

weights.py     exp(Qt) as a sum of polynomials in Q, and the weight of each
recurrence.py  the kernel that adds up that sum, with a bound on what it leaves out; `diagonals.py` holds its matrix
stepper.py     one stretch of time at constant rates
periodic.py    the distribution that comes back after a period
"""
