"""The compiled simulator: the twin of the agent's shop model and planner.

It must give the very same schedule, so it does the same arithmetic in the same order, and a
property test holds the two together. A function here has the name of its readable twin.

    here           its twin in `nextop`
    layout         the classes of shop.jobs and shop.resources
    resources      shop.resources and shop.calendars
    state          shop.state
    rules          rules.rule and rules.terminals
    assemblies     shop.assemblies
    operators      shop.operators
    batches        shop.batches
    non_delay      planning.non_delay and planning.dispatch, where machines share nothing
    dispatch       planning.dispatch, with operators, tools, capacities, batches or assemblies
    shared         planning.non_delay, with the same
    constructive   planning.constructive and planning.replay

A plain shop neither compiles nor runs `dispatch` and `shared`.
`compiler` holds the use of numba, and `batch` is the way in from Python.
"""
