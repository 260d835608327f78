import itertools

import numpy as np
import pytest
from helpers import drive
from scipy import linalg

import myospec
from myospec.learning.law.feedback import riccati
from myospec.learning.law.posterior import posterior, sparse_sizes
from myospec.learning.law.selection import MOST_TERMS, select
from myospec.learning.law.whitening import NOISE_MODELS, whiten


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize("periods", [1, 3])
def test_whitening_is_the_inverse_square_root_of_the_noises_covariance(noise, periods):
    count = 12
    total = np.tril(np.ones((count * periods,) * 2))
    sums = [np.linalg.matrix_power(total, order)[periods - 1 :: periods] for order in (1, 2, 3)]
    covariance = noise[0] * (np.eye(count) + 1) + sum(
        q * each @ each.T for q, each in zip(noise[1:], sums, strict=True)
    )
    root, changes = np.linalg.cholesky(covariance), np.random.default_rng(0).normal(size=(count, 2))
    rows = changes.copy()
    timing = np.full(count, float(periods)), np.ones(count, bool), np.zeros(count, np.int64)
    _, _, spread = whiten(rows, noise, *timing, 0.0)
    assert rows == pytest.approx(np.linalg.solve(root, changes.cumsum(axis=0)), abs=1e-6)
    assert spread == pytest.approx(np.log(root.diagonal()).sum())


@pytest.mark.parametrize("seed", range(5))
def test_the_terms_chosen_are_those_that_trying_every_subset_finds(seed):
    rng, price = np.random.default_rng(seed), np.full(7, 3.0)
    terms = rng.normal(size=(40, 7))
    target = terms[:, rng.choice(7, 3, replace=False)] @ [1.0, -0.5, 0.3] + rng.normal(0, 0.05, 40)

    def cost(subset):
        prior = terms[:, subset] @ terms[:, subset].T
        covariances = [prior + noise**2 * np.eye(40) for noise in np.geomspace(0.02, 2, 14)]
        evidence = min(np.linalg.slogdet(each)[1] + target @ np.linalg.solve(each, target) for each in covariances)
        return evidence / 2 + price[subset].sum()

    best = min((np.array(subset) for subset in itertools.product([False, True], repeat=7)), key=cost)
    chosen = np.zeros(7, bool)
    found = select(np.column_stack([terms, target]), 40, 1e-4, price, chosen, 8)
    assert chosen.tolist() == best.tolist()
    assert 0.04 < found.noise < 0.09


def test_the_steadying_gain_of_a_long_path_is_the_lqr_gain():
    a, b = np.array([[1, 0.1], [0.2, 1]]), np.array([[0], [0.1]])
    cost = linalg.solve_discrete_are(a, b, np.eye(2), np.eye(1))
    gains = riccati(np.tile(np.hstack([a, b]), (300, 1, 1)), np.ones(300), 2)
    assert gains[0] == pytest.approx(-np.linalg.solve(1 + b.T @ cost @ b, b.T @ cost @ a))


def test_the_search_ends_even_if_no_term_can_be_weighed():
    rows, chosen = np.full((13, 41), np.nan), np.arange(40) > 0
    select(rows, 13, 1e-12, np.ones(40), chosen, 8)
    assert chosen.sum() <= MOST_TERMS


def test_a_long_chain_finds_each_states_own_term():
    """It has too many states to try every linear term at once, and neighbours can stand in for each other."""
    states = ", ".join(f"x{k}" for k in range(50))
    spec = myospec.loads(
        f"state {states} in [-1, 1]\ninput u in [-1, 1]\ngoal g: F G x1 in [0.4, 0.5]\nset period = 0.1"
    )
    controller = myospec.Controller(spec, seed=1)
    path, _ = drive(controller, lambda t, x, u: np.append(u, x[:-1]) - x, np.zeros(50), 0.1, 220)
    assert path[:, 1].min() > -0.1  # far states, whose laws are still guesses, must not lead it astray
    assert np.abs(path[50:, 1] - 0.45).max() < 0.05
    for fit in controller._loop.learner.belief._law._fits[:36]:
        assert fit.coefficients[np.abs(fit.coefficients) > 1e-3] == pytest.approx([0.1, -0.1], abs=1e-3)


def test_the_posterior_is_that_of_ridge_regression():
    rows, is_chosen = np.random.default_rng(0).normal(size=(20, 6)), np.array([True, False, True, True, False])
    terms, target = rows[:, :-1], rows[:, -1]
    chosen = terms[:, is_chosen]
    mean, covariance = posterior(rows, is_chosen, 0.5)
    assert mean[is_chosen] == pytest.approx(np.linalg.solve(chosen.T @ chosen + 0.25 * np.eye(3), chosen.T @ target))
    assert not mean[~is_chosen].any()
    assert covariance == pytest.approx(np.linalg.inv(terms.T @ terms / 0.25 + np.eye(5)))


def test_two_terms_of_forty_are_found_from_sixteen_rows():
    terms = np.random.default_rng(0).normal(size=(16, 40))
    rows = np.column_stack([terms, terms[:, 3] - 0.5 * terms[:, 17]])
    expected = np.zeros(40)
    expected[[3, 17]] = 1, 0.5
    assert sparse_sizes(rows, np.ones(40, bool), 1e-6) == pytest.approx(expected, abs=0.1)
