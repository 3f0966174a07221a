"""Local optima: from a case to subproblems, through IPOPT, and back to plain data.

Periods are independent unless a battery, a plan or a constraint links them. So a case falls into
subproblems, each a set of periods that must be solved together (subproblem.py). A subproblem builds
its Pyomo model only when asked, in the papers' form or in the branch-flow form, and subproblems of
one shape share a compiled model. read_back.py turns a solved model into the data of results.py.

Nothing here proves anything. IPOPT finds a local optimum, which is an upper bound on the minimum.
"""
