"""Counts a customer who leaves: in the tally of the whole run, and in that of its cohort if it has one."""

from exactq.runtime.compiled import inlined
from exactq.simulation.counters import count_atom, count_in_bin, count_service, count_wait
from exactq.simulation.individuals.customers import Customer
from exactq.simulation.individuals.system import NO_COHORT, System
from exactq.simulation.tally import Tally


@inlined
def count_completion(system: System, place: int) -> None:
    customer = system.pool.records[place]
    waits_recur = system.rules.waits_recur
    fixed = system.services.records[place].fixed
    _count_served(system.tally, customer.customer_class, customer, waits_recur, fixed)
    if customer.cohort != NO_COHORT:
        _count_served(system.spans.customers, _row_of(system, customer), customer, waits_recur, fixed)
    if system.rules.by_slice:
        system.spans.completions[system.calendar.state.slice, customer.customer_class] += 1


@inlined
def count_abandonment(system: System, place: int, wait: float) -> None:
    customer = system.pool.records[place]
    fixed = system.patiences.records[place].fixed
    _count_abandoned(system.tally, customer.customer_class, wait, fixed)
    if customer.cohort != NO_COHORT:
        _count_abandoned(system.spans.customers, _row_of(system, customer), wait, fixed)


@inlined
def _row_of(system: System, customer: Customer) -> int:
    return customer.cohort * len(system.rules.class_bounds) + customer.customer_class


@inlined
def _count_abandoned(tally: Tally, row: int, wait: float, fixed_patience: bool) -> None:
    count_wait(tally, row, wait)
    tally.classes[row].abandoned += 1
    if fixed_patience:
        count_atom(tally.waits, row, wait)


@inlined
def _count_served(tally: Tally, row: int, customer: Customer, waits_recur: bool, fixed_service: bool) -> None:
    response = customer.waited + customer.served
    count_wait(tally, row, customer.waited)
    count_service(tally, row, customer.served)
    count_in_bin(tally.responses, row, response, 1)
    tally.classes[row].response += response
    if fixed_service and (waits_recur or customer.waited == 0):
        count_atom(tally.responses, row, response)
    if waits_recur and customer.waited > 0:
        count_atom(tally.waits, row, customer.waited)

    if len(tally.late_starts.bins) and customer.until_start > 0:
        tally.classes[row].late += 1
        count_in_bin(tally.late_starts, row, customer.until_start, 1)
        if waits_recur:
            count_atom(tally.late_starts, row, customer.until_start)
