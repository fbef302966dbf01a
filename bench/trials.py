"""Failover trials, in which fleets and rivals take turns while the others idle."""

import random
import statistics
import time
from contextlib import ExitStack
from dataclasses import dataclass, field

from fleet import FAULTS, LanFleet, seconds_until
from measures import TRIALS, seconds_until_idle
from rivals import Electing, Etcd


@dataclass
class Case:
    name: str
    group: LanFleet | Electing
    faults: tuple[str, ...] = FAULTS
    seconds: dict[str, list[float]] = field(default_factory=dict)
    # The time, on the monotonic clock, at which the group is idle again.
    rested_at: float = 0

    def median_ms(self, fault: str) -> float:
        return 1000 * statistics.median(self.seconds[fault])

    def begin_rest(self) -> None:
        """The random part keeps the next fault from falling in step with the group's heartbeats."""
        is_ours = isinstance(self.group, LanFleet)
        rest = seconds_until_idle() if is_ours else 2 + random.random()
        self.rested_at = time.monotonic() + rest

    def finish_rest(self) -> None:
        time.sleep(max(0, self.rested_at - time.monotonic()))

    def try_once(self, fault: str) -> None:
        self.finish_rest()
        seconds_until(self.group.is_whole, step=0.05)
        self.seconds.setdefault(fault, []).append(self.group.failover(fault))
        self.begin_rest()
        # The member that has returned needs the cores for a moment, which would slow the next case.
        time.sleep(0.5 if isinstance(self.group, Etcd) else self.group.n / 32)


def start_all(stack: ExitStack, cases: list[Case]) -> None:
    for case in cases:
        stack.enter_context(case.group)
        seconds_until(case.group.is_whole, step=0.05)
        case.begin_rest()


def try_in_turns(cases: list[Case]) -> None:
    # etcd draws its timeouts at random, so its median needs twice the trials.
    turns = cases + [case for case in cases if isinstance(case.group, Etcd)]
    for fault in FAULTS * TRIALS:
        for case in turns:
            if fault in case.faults:
                case.try_once(fault)


def measure(cases: list[Case]) -> None:
    with ExitStack() as stack:
        start_all(stack, cases)
        try_in_turns(cases)
