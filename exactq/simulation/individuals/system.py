"""The parts of a queue whose customers are kept one by one, and how they are set up and enlarged."""

import sys
from typing import NamedTuple

import numpy as np

from exactq import limits
from exactq.arrays import Array
from exactq.models.profile import ArrivalProfile
from exactq.models.queue import Queue
from exactq.runtime.memory import require_memory
from exactq.simulation.heap import Heap
from exactq.simulation.individuals.calendar import Calendar, new_calendar
from exactq.simulation.individuals.customers import (
    Pool,
    empty_pool,
    larger_pool,
)
from exactq.simulation.individuals.lines import Lines, empty_lines, larger_lines
from exactq.simulation.individuals.rosters import Rosters, empty_rosters, larger_rosters
from exactq.simulation.individuals.timers import (
    Timers,
    idle_timers,
    more_timers,
)
from exactq.simulation.records import Record, lengthened, new_record
from exactq.simulation.sampling import Stock, new_stock
from exactq.simulation.spans import SpanTally, with_levels
from exactq.simulation.tables import Tables
from exactq.simulation.tally import Tally
from exactq.simulation.ties import Clocks

NO_COHORT = -1

_BYTES_OF_A_PLACE = 440  # in all the arrays, and in their shorter copies while they grow


class Precautions(NamedTuple):
    """What a run does besides the rules. Both are counted in arrivals."""

    longest_backlog: int  # see `backlog.py`
    scatter_until: int  # see `settling.servers_keep_step`


NO_PRECAUTIONS = Precautions(longest_backlog=sys.maxsize, scatter_until=0)


class Rules(NamedTuple):
    servers: int
    capacity: int  # 0 if there is none
    class_bounds: Array  # the cumulative shares
    by_priority: bool  # whether each class has a line of its own
    preemptive: bool
    speeds: Array  # [server]. Just one if they are all equal
    population: bool  # whether each source has a timer, which stands still while its customer is present
    waits_recur: bool  # whether fixed services can make a wait an atom
    timed: bool  # whether the calendar runs
    by_slice: bool  # whether the slices of a profile are counted
    precautions: Precautions


class State(Record):
    arrivals: int
    busy: int  # servers
    backlog: int  # customers with no patience, whose service has not begun
    backlog_since: int  # the arrivals when there last was none
    scattered: int  # services
    cohort: int  # of whoever arrives now
    followed: int  # customers who are present, and have a cohort


class System(NamedTuple):
    rules: Rules
    state: State
    pool: Pool
    sources: Timers
    services: Timers  # owned by the customers' places, as are the patiences
    patiences: Timers
    lines: Lines
    in_service: Rosters  # by class. These two have no groups unless there is preemption
    interrupted: Rosters
    idle: Heap  # the idle servers, if they differ. Their numbers stand for the times, so the first is on top
    busy_with: Array  # [class]: servers
    calendar: Calendar
    stock: Stock
    tally: Tally
    spans: SpanTally


def empty_system(
    model: Queue, tables: Tables, clocks: Clocks, precautions: Precautions, tally: Tally, spans: SpanTally
) -> System:
    """No source runs yet. The `spans` are the slices of its profile, or else instants, or there are none."""
    places = len(tally.time_at)
    classes = len(tables.class_bounds)
    rules = Rules(
        servers=tables.servers,
        capacity=tables.capacity,
        class_bounds=tables.class_bounds,
        by_priority=model.discipline != "fcfs",
        preemptive=model.discipline == "preemptive",
        speeds=tables.speeds,
        population=tables.timed_sources > 0,
        waits_recur=clocks.waits_recur,
        timed=model.arrival_profile is not None,
        by_slice=model.arrival_profile is not None,
        precautions=precautions,
    )
    # With no profile any period would do, and one of a service keeps the digits of the time.
    steady = ArrivalProfile(np.clip(clocks.services.clock_limit, limits.SMALLEST, limits.LARGEST), [1.0])
    return System(
        rules=rules,
        state=new_record(State, cohort=NO_COHORT),
        pool=empty_pool(places, classes),
        sources=idle_timers(tables.arrivals, clocks.sources, max(tables.timed_sources, 1)),
        services=idle_timers(tables.services, clocks.services, places, even=len(tables.speeds) == 1),
        patiences=idle_timers(tables.patiences, clocks.patiences, places),
        lines=empty_lines(classes if rules.by_priority else 1, places),
        in_service=empty_rosters(classes if rules.preemptive else 0, places),
        interrupted=empty_rosters(classes if rules.preemptive else 0, places),
        idle=Heap(np.arange(float(len(tables.speeds))), labels=np.zeros(0, np.int64)),
        busy_with=np.zeros(classes, np.int64),
        calendar=new_calendar(model.arrival_profile or steady, clocks.borders),
        stock=new_stock(tables.graph),
        tally=tally,
        spans=spans,
    )


def with_places(system: System, places: int, copies: int = 1) -> System:
    require_memory(copies * places * _BYTES_OF_A_PLACE, f"simulating over {places // 2:,} customers at once")
    return system._replace(
        pool=larger_pool(system.pool, places),
        services=more_timers(system.services, places),
        patiences=more_timers(system.patiences, places),
        lines=larger_lines(system.lines, places),
        in_service=larger_rosters(system.in_service, places),
        interrupted=larger_rosters(system.interrupted, places),
        tally=system.tally._replace(time_at=lengthened(system.tally.time_at, places)),
        spans=with_levels(system.spans, places),
    )
