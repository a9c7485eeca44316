"""Finds the fewest servers, or the least change, that meets a user's targets.

`search` has the entry point `size`, and decides which numbers of servers to try. It builds on these:

    targets     what the user asks for, such as "mean_wait <= 2"
    family      the user's queue with any number of servers
    reach       refuses a target that not even endless servers would meet
    trends      whether each further server helps a target
    guess       where to look, if the arrivals have a profile and each trial is costly
    trials      solves one member of the family, as accurately as its targets need
    upgrades    serving a share of the second priority class with the first

`logs` has `size_by_replay`, which takes the same targets, and runs a log in place of a model.
"""
