"""Why a run ended."""

import enum


class Status(enum.IntEnum):
    """Why a run ended. `Result.status` holds these as integers."""

    RUNNING = 0
    BUDGET = 1
    TARGET = 2
    STOPPED = 3
    NO_FINITE_VALUE = 4
    INFEASIBLE = 5
    STALLED = 6
    TIME = 7
    CALLBACK = 8
    INVALID_BOUNDS = 9


MESSAGES = {
    Status.RUNNING: "not finished",
    Status.BUDGET: "budget spent",
    Status.TARGET: "target reached",
    Status.STOPPED: "stopped by the algorithm's rule",
    Status.NO_FINITE_VALUE: "no finite value seen",
    Status.INFEASIBLE: "no feasible point found",
    Status.STALLED: "gained no more than tol",
    Status.TIME: "time spent",
    Status.CALLBACK: "stopped by the callback",
    Status.INVALID_BOUNDS: "the bounds are NaN, infinite or reversed",
}
