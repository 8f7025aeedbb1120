import math

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linprog

from optcontract.search.settings import Settings
from optcontract.solvers.safe_bounds import Lagrangian, SafeSimplex
from optcontract.solvers.simplex import LinearProgram
from optcontract.stopping import Stopped


@pytest.mark.parametrize("seed", range(10))
def test_a_proof_is_the_linear_programs_optimum_whatever_the_solver_says(seed):
    rng = np.random.default_rng(seed)
    matrix, gains = rng.normal(size=(6, 4)), rng.normal(size=4)
    least = rng.normal(size=6) - 1.5
    most = np.where(rng.random(6) < 0.5, np.inf, least + 3)
    finite = np.isfinite(most)
    plain = linprog(
        -gains, np.vstack([-matrix, matrix[finite]]), np.r_[-least, most[finite]], bounds=(-1, 2)
    )
    best = 7 - plain.fun if plain.success else -math.inf
    program = LinearProgram(
        gains, 7.0, scipy.sparse.csr_array(matrix), least, most, -np.ones(4), np.full(4, 2.0)
    )
    settings = Settings.of()
    simplex = SafeSimplex(settings.solver, settings.watch)
    simplex.load(program)
    safe = simplex.maximise()
    assert safe.bound == pytest.approx(best, abs=1e-9) and safe.bound >= best - 1e-14
    if plain.success:
        assert safe.reduced_costs == pytest.approx(
            plain.lower.marginals + plain.upper.marginals, abs=1e-9
        )
        for wrong in rng.normal(size=(30, 6)):
            most = Lagrangian.of(program, gains, wrong).most(program.lower, program.upper)
            assert most + 7 >= best


def test_a_proof_of_emptiness_a_cutoff_and_a_stop():
    def prover_for(least, **keywords):
        settings = Settings.of(**keywords)
        simplex = SafeSimplex(settings.solver, settings.watch)
        rows = scipy.sparse.csr_array([[1.0, 1], [1, -1], [1, 3]])
        limits = np.array([least, -1, 0.0]), np.array([np.inf, 1, 9])
        simplex.load(
            LinearProgram(-np.ones(2), 7.0, rows, *limits, np.full(2, 0.5), np.full(2, 4.0))
        )
        return simplex

    assert prover_for(9.0).maximise().bound == -math.inf
    assert prover_for(0.0).maximise().bound == pytest.approx(6)
    assert 4 - 1e-12 <= prover_for(3.0).maximise(cutoff=5.5).bound <= 5.5
    for keywords in ({"time_limit": 0}, {"solver_options": {"simplex_iteration_limit": 0}}):
        with pytest.raises(Stopped):
            prover_for(3.0, **keywords).maximise()
