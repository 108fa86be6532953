import numpy as np
import pytest

from surrogate.setpoints.solve import minimise


def plane(slopes, offset=0.0):
    return lambda X: (X @ slopes + offset, np.broadcast_to(slopes, X.shape))


def waves(random, level=0.0):
    frequencies, phases = random.normal(0, 2.5, (3, 2)), random.uniform(0, 6, 3)
    return lambda X: (
        np.sin(X @ frequencies.T + phases).sum(axis=1) - level,
        np.cos(X @ frequencies.T + phases) @ frequencies,
    )


@pytest.mark.parametrize("seed", range(25))
def test_it_is_as_good_as_brute_force_on_wavy_problems(seed):
    random = np.random.default_rng(seed)
    objective, constraints = waves(random), [waves(random, 1), waves(random, 0.5)]
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 301)] * 2), axis=-1).reshape(-1, 2)
    feasible = grid[np.all([constraint(grid)[0] <= 0 for constraint in constraints], axis=0)]
    solution = minimise(objective, constraints, -np.ones(2), np.ones(2))
    assert solution.is_feasible == bool(len(feasible))
    assert (np.abs(solution.point) <= 1).all()
    if len(feasible):
        assert all(constraint(solution.point[None])[0] <= 0 for constraint in constraints)
        assert objective(solution.point[None])[0] <= objective(feasible)[0].min() + 0.01


def test_a_linear_programme_gets_its_vertex_and_its_shadow_price():
    # The least x + 3y with x + y >= 1.5 has x at its bound; easing the constraint saves y at 3 a unit.
    constraints = [plane(np.zeros(2), -1), plane(-np.ones(2), 1.5)]
    solution = minimise(plane(np.array([1.0, 3])), constraints, np.zeros(2), np.ones(2))
    np.testing.assert_allclose(solution.point, [1, 0.5], atol=1e-3)
    np.testing.assert_allclose(solution.prices, [0, 3], atol=1e-6)


def test_a_best_start_on_a_bound_still_moves_to_the_optimum_just_inside():
    def bowl(X):
        return ((X - 0.012) ** 2).sum(axis=1), 2 * (X - 0.012)

    point = minimise(bowl, [plane(np.zeros(3), -1)], np.zeros(3), np.ones(3)).point
    np.testing.assert_allclose(point, 0.012, atol=3e-3)


def test_a_feasible_sliver_between_the_screened_points_is_found():
    constraints = [plane(np.zeros(1), -1), plane(np.ones(1), -0.33345), plane(-np.ones(1), 0.33335)]
    solution = minimise(plane(np.ones(1)), constraints, np.zeros(1), np.ones(1))
    assert solution.is_feasible


def test_an_impossible_problem_gives_the_nearest_point_and_keeps_the_first_constraint():
    constraints = [plane(np.array([1.0, 0]), -0.6), plane(-np.ones(2), 5)]
    solution = minimise(plane(np.ones(2)), constraints, np.array([0, 2.0]), np.array([1, 2.0]))
    np.testing.assert_allclose(solution.point, [0.6, 2], atol=1e-3)
    assert solution.excess[0] <= 0
    assert solution.excess[1] == pytest.approx(2.4, abs=1e-3)
