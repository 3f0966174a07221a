"""One step of each algorithm against a slow literal loop on the same random numbers."""

import copy
import math

import numpy as np
import pytest
from scipy import stats

from metaheuristics.algorithms import ALGORITHMS, alo, ssa
from metaheuristics.jit import compiled

LOWER, UPPER = np.array([0.0, -2.0, 1.0]), np.array([4.0, 3.0, 9.0])
SPAN, N, D, T = UPPER - LOWER, 7, 3, 20


def fitness(x):
    return 1 + ((x - [1, 0, 5]) ** 2).sum(axis=-1)


def stepped(name, steps, **settings):
    """The algorithm after some steps, and a copy of its generator."""
    algorithm = ALGORITHMS[name](LOWER, UPPER, np.random.default_rng(5), N, T, **settings)
    for _ in range(steps):
        x = algorithm.ask()
        algorithm.tell(x, fitness(x))
    return algorithm, copy.deepcopy(algorithm.rng)


def grid(cell):
    return np.array(
        [[min(max(cell(i, j), LOWER[j]), UPPER[j]) for j in range(D)] for i in range(N)]
    )


def spin(costs, u):
    total, target = 0.0, u * sum(1 / c for c in costs)
    for k, cost in enumerate(costs):
        total += 1 / cost
        if total >= target:
            return k
    raise AssertionError


@pytest.mark.parametrize(
    ("t", "ratio"), [(2, 1), (3, 16), (11, 551), (16, 8001), (19, 95001), (20, 1000001)]
)
def test_alo(t, ratio):
    a, rng = stepped("alo", t)
    pool = list(alo.normalised_walks(T, int(np.random.default_rng(5).integers(2**63))))[t - 1]
    chosen = [a.x[spin(a.fitness, u)] for u in rng.random(N)]
    draws = [(rng.random((2, N)), rng.integers(alo.WALKS, size=(N, D))) for _ in range(2)]

    def walk(antlion, i, j, signs, picks):
        c = antlion[j] + (1 if signs[0, i] < 0.5 else -1) * LOWER[j] / ratio
        d = antlion[j] + (1 if signs[1, i] < 0.5 else -1) * UPPER[j] / ratio
        return pool[picks[i, j]] * (d - c) + c

    before, ants = a.x.tolist(), a.ask()
    literal = grid(
        lambda i, j: (walk(chosen[i], i, j, *draws[0]) + walk(a.best, i, j, *draws[1])) / 2
    )
    assert ants == pytest.approx(literal, abs=1e-12)
    a.tell(ants, fitness(ants))
    assert a.x.tolist() == sorted(before + ants.tolist(), key=lambda x: fitness(np.array(x)))[:N]


@pytest.mark.parametrize("name", ["alo", "ssa"])
def test_a_compiled_rule_does_the_same_without_a_compiler(name, monkeypatch):
    with_compiler = stepped(name, 6)[0].x
    for module, rule in ((alo, "walk"), (alo, "take_steps"), (ssa, "move_chain")):
        monkeypatch.setattr(module, rule, getattr(module, rule).__wrapped__)
    assert (stepped(name, 6)[0].x == with_compiler).all()


@pytest.mark.parametrize("name", ["alo", "ssa"])
def test_members_of_the_wrong_length_never_reach_a_compiled_rule(name):
    a, _ = stepped(name, 0)
    a.tell(np.zeros((N, D - 1)), np.ones(N))
    with pytest.raises(ValueError, match="broadcast"):
        a.ask()


def test_a_rule_compiles_where_no_cache_can_be_written():
    # numba finds no cache folder for a function without a file, as in a read-only install.
    assert compiled(eval("lambda x: x + 1"))(1) == 2


@pytest.mark.parametrize("t", [5, 100, 200])
def test_the_pool_of_walks_is_distributed_like_fresh_walks(t):
    steps = 2 * (np.random.default_rng(0).random((3000, 200)) > 0.5) - 1
    fresh = np.hstack([np.zeros((3000, 1)), steps.cumsum(axis=1)])
    fresh = (fresh[:, t] - fresh.min(axis=1)) / np.ptp(fresh, axis=1)
    assert stats.ks_2samp(list(alo.normalised_walks(200, 1))[t - 1], fresh).pvalue > 0.01


@pytest.mark.parametrize("schedule", ["gamma", "exponential"])
@pytest.mark.parametrize("t", [0, 8])
def test_vsa(t, schedule):
    a, rng = stepped("vsa", t, schedule=schedule)
    shape, normal = 1 - t / T, rng.standard_normal((N, D))
    radius = (
        stats.gamma.ppf(0.08, shape) / 0.08 if schedule == "gamma" else shape * math.exp(-6 * t / T)
    )
    centre = a.best if t else (LOWER + UPPER) / 2
    assert a.ask() == pytest.approx(
        grid(lambda i, j: centre[j] + radius * SPAN[j] / 2 * normal[i, j])
    )


def test_ssa():
    a, rng = stepped("ssa", 4)
    c1, (c2, c3) = 2 * math.exp(-((4 * 4 / T) ** 2)), rng.random((2, N // 2, D))
    x = a.x.copy()
    for i in range(N):
        for j in range(D):
            if i < N // 2:
                x[i, j] = a.best[j] + (1 if c3[i, j] >= 0.5 else -1) * c1 * (
                    SPAN[j] * c2[i, j] + LOWER[j]
                )
            else:
                x[i, j] = (x[i, j] + x[i - 1, j]) / 2
    assert a.ask() == pytest.approx(grid(lambda i, j: x[i, j]), abs=1e-12)


def test_pso():
    a, rng = stepped("pso", 5, c1=1.1, c2=1.7)
    (r1, r2), x, v = rng.random((2, N, D)), a.position.copy(), a.velocity.copy()

    def moved(i, j):
        speed = (0.9 - 0.5 * 5 / T) * v[i, j] + 1.1 * r1[i, j] * (a.x[i, j] - x[i, j])
        speed += 1.7 * r2[i, j] * (a.best[j] - x[i, j])
        return x[i, j] + max(-0.2 * SPAN[j], min(0.2 * SPAN[j], speed))

    assert a.ask() == pytest.approx(grid(moved))


def test_mvo():
    a, rng = stepped("mvo", 5)
    r1, r2, r3, r4 = rng.random((4, N, D))

    def moved(i, j):
        value = a.x[i, j]
        if r1[i, j] < a.fitness[i] / math.hypot(*a.fitness):
            value = a.x[spin(a.fitness, rng.random()), j]
        if r2[i, j] < 0.2 + 0.8 * 5 / T:
            tdr = 1 - (5 / T) ** (1 / 6)
            value = a.best[j] + (1 if r3[i, j] < 0.5 else -1) * tdr * (
                SPAN[j] * r4[i, j] + LOWER[j]
            )
        return value

    assert a.ask() == pytest.approx(grid(moved))


@pytest.mark.parametrize("outside", ["clip", "reject"])
def test_csa(outside):
    a, rng = stepped("csa", 2, awareness=0.4, flight_length=6.0, outside=outside)
    followed, (noticed, reach), x = rng.integers(N, size=N), rng.random((2, N)), a.position.copy()
    for i in range(N):
        new = x[i] + 6 * reach[i] * (a.x[followed[i]] - x[i])
        if noticed[i] < 0.4:
            new = LOWER + SPAN * rng.random(D)
        if outside == "clip" or all(LOWER[j] <= new[j] <= UPPER[j] for j in range(D)):
            x[i] = new
    assert a.ask() == pytest.approx(grid(lambda i, j: x[i, j]))


def test_bho():
    a, rng = stepped("bho", 3)
    x, horizon = a.x.copy(), a.best_fitness / sum(a.fitness)
    for i, u in enumerate(rng.random(N)):
        x[i] += u * (a.best - x[i])
        if math.dist(x[i] / SPAN, a.best / SPAN) < horizon:
            x[i] = LOWER + SPAN * rng.random(D)
    assert a.ask() == pytest.approx(x)


def test_de():
    a, rng = stepped("de", 3, crossover=0.5)
    ring, steps = rng.permutation(N).tolist(), 1 + rng.choice(N - 1, 3, replace=False)
    u, forced = rng.random((N, D)), rng.integers(D, size=N)

    def trial(i, j):
        r1, r2, r3 = (ring[(ring.index(i) + step) % N] for step in steps)
        assert len({i, r1, r2, r3}) == 4
        mutant = a.x[r1, j] + 0.7 * (a.x[r2, j] - a.x[r3, j])
        return mutant if u[i, j] < 0.5 or j == forced[i] else a.x[i, j]

    assert a.ask() == pytest.approx(grid(trial))


def test_cbga():
    a, rng = stepped("cbga", 3, mutations=1)
    p, q = (
        a.x[min(pair, key=lambda k: a.fitness[k])] for pair in rng.choice(N, (2, 2), replace=False)
    )
    share, genes, u = rng.random(D), rng.integers(D, size=2), rng.random(2)
    children = np.array([(1 - share) * p + share * q, share * p + (1 - share) * q])
    for child, j, draw in zip(children, genes, u):
        child[j] = LOWER[j] + SPAN[j] * draw
    assert a.ask() == pytest.approx(children)

    before, worst = a.x.copy(), a.fitness.argmax()
    a.tell(np.array([a.best, UPPER]), fitness(np.array([a.best, UPPER])))
    assert (a.x == before).all()  # the better child is a duplicate
    a.tell(np.array([UPPER, [1, 0, 5]]), np.array([99.0, 1.0]))
    assert a.x[worst].tolist() == [1, 0, 5]


def test_cbga_with_one_point_crossover():
    a, rng = stepped("cbga", 3, mutations=0, operators="one-point")
    p, q = a.x[rng.choice(N, 2, replace=False)].tolist()
    cut = rng.integers(1, D)
    assert a.ask().tolist() == [p[:cut] + q[cut:], q[:cut] + p[cut:]]


@pytest.mark.parametrize("t", range(1, 8))
def test_alo_selects_as_in_equation_33_of_the_ac_paper(t):
    a, rng = stepped("alo", t, rule="ac-paper")
    antlions, trappers = a.x.copy(), [spin(a.fitness, u) for u in rng.random(N)]
    ants = a.ask()
    for ant, trapper in zip(ants, trappers):
        if fitness(ant) < fitness(antlions[trapper]):
            antlions[trapper] = ant
    a.tell(ants, fitness(ants))
    assert (a.x.tolist(), a.fitness.tolist()) == (antlions.tolist(), fitness(antlions).tolist())


def test_alo_steps_as_in_equations_19_to_22_of_the_dc_paper():
    a, rng = stepped("alo", 3, rule="dc-paper", alpha=0.7, beta=0.2)
    signed = 2 * rng.random((N, D)) - 1
    literal = grid(lambda i, j: a.x[i, j] + 0.7 * signed[i, j] * a.best[j] - 0.2 * a.x[i, j])
    a.tell(ants := a.ask(), fitness(ants))
    assert a.x == pytest.approx(literal)


def test_gwo():
    a, seen = ALGORITHMS["gwo"](LOWER, UPPER, np.random.default_rng(5), N, T), []
    for _ in range(4):
        x = a.ask()
        a.tell(x, fitness(x))
        seen += list(x)
    leaders, (r1, r2) = sorted(seen, key=fitness)[:3], copy.deepcopy(a.rng).random((2, 3, N, D))
    falling = 2 - 2 * 4 / T

    def moved(i, j):
        total = 0
        for k, leader in enumerate(leaders):
            big_a, big_c = 2 * falling * r1[k, i, j] - falling, 2 * r2[k, i, j]
            total += leader[j] - big_a * abs(big_c * leader[j] - x[i, j])
        return total / 3

    assert a.ask() == pytest.approx(grid(moved))


def test_tlbo():
    a, rng = stepped("tlbo", 3)
    x, factor, r = a.x.copy(), rng.integers(1, 3, N), rng.random((N, D))
    teacher, taught = min(x, key=fitness), a.ask()
    assert taught == pytest.approx(
        grid(lambda i, j: x[i, j] + r[i, j] * (teacher[j] - factor[i] * sum(x[:, j]) / N))
    )
    a.tell(taught, fitness(taught))
    x = np.array([min(pair, key=fitness) for pair in zip(x, taught)])
    offsets, r = rng.integers(1, N, N), rng.random((N, D))

    def learned(i, j):
        better, worse = sorted([x[i], x[(i + offsets[i]) % N]], key=fitness)
        return x[i, j] + r[i, j] * (better[j] - worse[j])

    assert a.ask() == pytest.approx(grid(learned))


@pytest.mark.parametrize("steps", [1, 4, 9])
def test_lshade(steps):
    a, spent = ALGORITHMS["lshade"](LOWER, UPPER, np.random.default_rng(5), evaluations=600), 0
    for _ in range(steps):
        x = a.ask()
        a.tell(x, fitness(x))
        spent += len(x)
    rng, x, n, slot = copy.deepcopy(a.rng), a.x.copy(), len(a.x), a.slot
    donors, slots = [*x, *a.archive], rng.integers(6, size=n)
    cr = [min(max(a.mean_cr[k] + 0.1 * z, 0), 1) for k, z in zip(slots, rng.standard_normal(n))]
    f = [0.0] * n
    while again := [i for i in range(n) if f[i] <= 0]:
        for i in again:
            f[i] = min(a.mean_f[slots[i]] + 0.1 * rng.standard_cauchy(), 1)
    elite = sorted(x, key=fitness)[: max(round(0.11 * n), 2)]
    picks = zip(*(rng.integers(most, size=n) for most in (len(elite), n - 1, len(donors) - 2)))
    trials, u, forced = x.copy(), rng.random((n, D)), rng.integers(D, size=n)
    for i, (p, one, two) in enumerate(picks):
        r1 = [k for k in range(n) if k != i][one]
        r2 = [k for k in range(len(donors)) if k not in (i, r1)][two]
        for j in range(D):
            v = x[i, j] + f[i] * (elite[p][j] - x[i, j]) + f[i] * (x[r1, j] - donors[r2][j])
            v = (LOWER[j] + x[i, j]) / 2 if v < LOWER[j] else v
            v = (UPPER[j] + x[i, j]) / 2 if v > UPPER[j] else v
            if u[i, j] < cr[i] or j == forced[i]:
                trials[i, j] = v
    assert a.ask() == pytest.approx(trials)

    a.tell(trials, fitness(trials))
    gains = {i: gain for i in range(n) if (gain := fitness(x[i]) - fitness(trials[i])) > 0}
    for memory, drawn in ((a.mean_f, f), (a.mean_cr, cr)):
        moments = [sum(gain * drawn[i] ** k for i, gain in gains.items()) for k in (2, 1)]
        assert memory[slot] == pytest.approx(moments[0] / moments[1])
    left = round((4 - 18 * D) / 600 * (spent + n) + 18 * D)
    survivors = sorted((min(pair, key=fitness) for pair in zip(trials, x)), key=fitness)[:left]
    assert a.x == pytest.approx(np.array(survivors))
    assert len(a.archive) == min(len(donors) - n + len(gains), round(2.6 * left))
    assert {tuple(v) for v in a.archive} <= {tuple(v) for v in [*donors[n:], *x[list(gains)]]}


@pytest.mark.parametrize("size", [1, 3])
def test_cmaes_converges_restarts_and_leaves_no_trace(folder, size):
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    a = ALGORITHMS["cmaes"](LOWER[:size], UPPER[:size], np.random.default_rng(1))
    best, sizes = np.inf, []
    while len(set(sizes)) < 2:
        x = a.ask()
        values = 1 + ((x - [1, -2, 5][:size]) ** 2 * [1, 1e2, 1e4][:size]).sum(axis=1)
        a.tell(x, values)
        best, sizes = min(best, *values), [*sizes, len(x)]
    assert best == pytest.approx(1, abs=1e-9)
    assert sizes[-1] == 2 * sizes[0]
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002
    assert not list(folder.iterdir())
