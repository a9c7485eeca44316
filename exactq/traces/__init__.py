"""Runs a log of arrivals and durations through a number of servers. Nothing is fitted, and nothing is random.

`replay` has the entry point. It builds on these:

    sources     a file or a DataFrame, with its times as the log states them
    sequences   the same for lists and arrays
    ticks       the log's times as whole numbers, so that sums are exact and ties stay ties
    recursion   when each service starts, and how long the system holds each number of customers
    long_logs   a faster form of the recursion, for many rows and no capacity
    averages    the means and the distributions that follow from the starts
    result      the measures, under the names that a solution has
"""
