import inspect
import tracemalloc

import cobra
import numpy as np
import pandas as pd
import pytest
from cobra import flux_analysis as theirs

import gpu_simplex as gs
from gpu_simplex.interfaces.cobra import deletions, series
from tests.interfaces.tools import cases, changes
from tests.released.pins import assert_takes


@pytest.fixture(scope="module")
def textbook():
    return cobra.io.load_model("textbook")


def plain(model):
    """Nothing is added."""


def coupled(model):
    r, make = model.reactions, model.problem
    spare = make.Variable("spare", lb=1, ub=2)
    row = make.Constraint(r.PGI.flux_expression - 0.2 * r.G6PDH2r.flux_expression + spare, ub=2.5)
    model.add_cons_vars([spare, row])


def crowded(model):
    """The sum of some fluxes' sizes is limited, as enzymes limit it."""
    sizes = sum(r.forward_variable + 2 * r.reverse_variable for r in model.reactions[20:70])
    model.add_cons_vars(model.problem.Constraint(sizes, ub=150, name="enzymes"))


def wasteful(model):
    """A reaction has to run both ways."""
    own = model.reactions.PGI
    row = own.forward_variable + own.reverse_variable - 30 * model.reactions.ATPM.flux_expression
    model.add_cons_vars(model.problem.Constraint(row, lb=1650, name="cycle"))


def least_uptake(model):
    model.reactions.Biomass_Ecoli_core.lower_bound = 0.3
    model.objective = model.problem.Objective(-model.reactions.EX_glc__D_e.flux_expression + 2)
    model.objective_direction = "min"


def weakened(model):
    model.genes.b3916.knock_out()


@pytest.fixture(params=[plain, coupled, crowded, wasteful, least_uptake, weakened])
def model(request, textbook):
    with textbook:
        request.param(textbook)
        yield textbook


@cases.both_senses
@pytest.mark.parametrize("solver", ["glpk", "scipy"])
def test_cobrapys_own_answers(seed, maximize, solver):
    """Only GLPK gives duals, and the other's rows are read in another way."""
    spec, model = cases.seeded(seed, maximize), cobra.Model()
    names = "free", "fixed", "a-b[1]", "ü*", "x_10", "x_2", "=1", "unused"
    x = [
        cobra.Reaction(k, lower_bound=a, upper_bound=b)
        for k, a, b in zip(names, spec.lower, spec.upper, strict=True)
    ]
    model.add_reactions(x)
    fluxes = [reaction.flux_expression for reaction in x]
    rows = [model.problem.Constraint(total, lb=a, ub=b) for a, total, b in spec.rows(fluxes)]
    model.add_cons_vars(rows)
    model.objective = model.problem.Objective(
        spec.sum(spec.c, fluxes) + spec.offset, direction="max" if maximize else "min"
    )
    solution = model.optimize()
    own = solution.objective_value, solution.fluxes.tolist(), [row.dual for row in rows]
    model.solver = solver
    problem = gs.from_model(model)
    cases.assert_matches(gs.solve(problem), model.reactions, rows, *own)
    assert problem.col_names == names
    result = gs.solve(problem.vary(cost=[(x[2], [1.0, -1.0])]))
    assert result.value(x[2])[0] != result.value(x[2])[1]


def test_growth_with_added_constraints(model):
    result = gs.solve(gs.from_model(model))
    assert result.objective == pytest.approx(model.slim_optimize())


def test_keys_and_shadow_prices(textbook):
    problem, solution = gs.from_model(textbook), textbook.optimize()
    result = gs.solve(problem)
    fluxes = result.value(textbook.reactions, labelled=True)
    pd.testing.assert_series_equal(fluxes, solution.fluxes, check_names=False, atol=1e-7)
    glucose = textbook.metabolites.glc__D_e
    assert result.dual(glucose) == pytest.approx(solution.shadow_prices[glucose.id])
    with pytest.raises(ValueError, match="not one of the variables"):
        result.value(textbook.reactions.PGI.forward_variable)
    cases.assert_opens_without("cobra", problem, result)


def test_a_split_reactions_bounds_may_widen_unless_they_are_pinned(textbook):
    uptake = textbook.reactions.EX_fru_e
    with textbook:
        crowded(textbook)
        swept = gs.from_model(textbook).vary(lower=[(uptake, -5)])
        uptake.lower_bound = -5
        assert gs.solve(swept).objective == pytest.approx(textbook.slim_optimize())
        wasteful(textbook)
        with pytest.raises(ValueError, match="upper:PGI cannot vary"):
            gs.from_model(textbook).vary(upper=[(textbook.reactions.PGI, 5)])


@pytest.mark.parametrize(
    "options", [{}, dict(fraction_of_optimum=0.9), dict(fraction_of_optimum=0.9, pfba_factor=1.1)]
)
def test_flux_ranges(model, options, monkeypatch):
    monkeypatch.setattr(series, "_BLOCK_NUMBERS", 1)
    if model.objective_direction == "min":
        options = dict(fraction_of_optimum=2 - options.get("fraction_of_optimum", 1))
    expected = theirs.flux_variability_analysis(model, processes=1, **options)
    found = gs.cobra.flux_variability_analysis(model, **options)
    pd.testing.assert_frame_equal(found, expected, atol=1e-5)


def test_some_flux_ranges_and_those_without_an_end(textbook):
    wanted = ["PGI", textbook.reactions.FRD7, "ACALD"]
    with textbook:
        for name in ("FRD7", "SUCDi"):
            textbook.reactions.get_by_id(name).upper_bound = np.inf
        found = gs.cobra.flux_variability_analysis(textbook, wanted)
        assert list(found.index) == ["PGI", "FRD7", "ACALD"]
        assert found.loc["FRD7"].tolist() == [0, np.inf]
        textbook.reactions.ATPM.lower_bound = 900
        with pytest.raises(cobra.exceptions.Infeasible):
            gs.cobra.flux_variability_analysis(textbook)


def assert_same_deletions(found, expected):
    found, expected = (
        a.set_index(a.ids.map(lambda ids: ",".join(sorted(ids)))) for a in (found, expected)
    )
    pd.testing.assert_frame_equal(found.sort_index(), expected.sort_index(), atol=1e-6)


@pytest.mark.parametrize("noun", ["gene", "reaction"])
def test_deletions(model, noun, monkeypatch):
    monkeypatch.setattr(series, "_BLOCK_NUMBERS", 1)
    every = getattr(model, f"{noun}s")
    lists = {"single": (), "double": (every[5:130:5], [each.id for each in every[10:125:3]])}
    before = model.slim_optimize()
    for kind, given in lists.items():
        found = getattr(gs.cobra, f"{kind}_{noun}_deletion")(model, *given)
        assert_same_deletions(
            found, getattr(theirs, f"{kind}_{noun}_deletion")(model, *given, processes=1)
        )
    assert model.slim_optimize() == pytest.approx(before)


def test_all_pairs_of_genes_solve_each_lp_once(textbook, monkeypatch, capsys):
    solved, block = [], deletions.Screen._block
    monkeypatch.setattr(
        deletions.Screen, "_block", lambda s, *a: solved.extend(a[0]) or block(s, *a)
    )
    found = gs.cobra.double_gene_deletion(textbook, progress=True)
    assert_same_deletions(found, theirs.double_gene_deletion(textbook, processes=1))
    assert len(solved) == len(set(solved)) < 700
    assert "100%" in capsys.readouterr().err
    assert found.knockout[{"b3916", "b1723"}].growth.item() == pytest.approx(0.704, abs=1e-3)


def test_memory_does_not_grow_with_the_bounds_of_all_pairs(textbook, monkeypatch):
    monkeypatch.setattr(series, "_BLOCK_NUMBERS", 10_000)
    gs.cobra.double_reaction_deletion(textbook, textbook.reactions[:9])
    tracemalloc.start()
    found = gs.cobra.double_reaction_deletion(textbook)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(found) * 2 * 8 * len(textbook.reactions)


@pytest.mark.parametrize("name", gs.cobra.__all__)
def test_the_arguments_are_cobrapys(name):
    ours, own = (inspect.signature(getattr(each, name)).parameters for each in (gs.cobra, theirs))
    assert list(ours)[:-1] == [name for name in own if name != "kwargs"]


def test_what_is_refused(textbook):
    with pytest.raises(ValueError, match="loopless=True is not supported"):
        gs.cobra.flux_variability_analysis(textbook, loopless=True)
    with pytest.raises(ValueError, match="'linear moma' is not supported"):
        gs.cobra.single_gene_deletion(textbook, method="linear moma")
    with pytest.raises(TypeError, match="no option 'delta'"):
        gs.cobra.single_gene_deletion(textbook, delta=0.1)
    with pytest.raises(KeyError, match="no gene 'b9999'"):
        gs.cobra.double_gene_deletion(textbook, ["b9999"])
    assert list(gs.cobra.single_reaction_deletion(textbook, [])) == ["ids", "growth", "status"]
    with textbook:
        textbook.add_cons_vars(textbook.problem.Variable("on", type="binary"))
        with pytest.raises(ValueError, match=r"integer .*'on'"):
            gs.cobra.single_gene_deletion(textbook)


def test_a_switch_on_a_reaction(textbook):
    with textbook:
        on, flux = (
            textbook.problem.Variable("on", type="binary"),
            textbook.reactions.PGI.flux_expression,
        )
        textbook.add_cons_vars([on, textbook.problem.Constraint(flux - 1000 * on, ub=0)])
        textbook.objective = textbook.objective.expression - 0.1 * on
        result = gs.solve(gs.from_model(textbook))
        assert result.objective == pytest.approx(textbook.slim_optimize())
        assert result.value(on) == 0


def test_the_signatures_that_bfe3a22_released():
    rest = "processes=None, **solve_options"
    ranges = "reaction_list=None, loopless=None, fraction_of_optimum=1.0, pfba_factor=None"
    assert_takes(gs.cobra.flux_variability_analysis, f"model, {ranges}, {rest}")
    for kind in ("gene", "reaction"):
        lists = dict(single=f"{kind}_list=None", double=f"{kind}_list1=None, {kind}_list2=None")
        for count, listed in lists.items():
            signature = f"model, {listed}, method='fba', solution=None, {rest}"
            assert_takes(getattr(gs.cobra, f"{count}_{kind}_deletion"), signature)


@changes.seeds
def test_a_change_by_vary_is_the_change_in_cobrapy(model, seed):
    """Where a reaction's two directions are apart, `vary` may refuse instead."""
    rng, problem, compared = np.random.default_rng(seed), gs.from_model(model), 0
    busy = np.flatnonzero(abs(gs.solve(problem).x[: len(model.reactions)]) > 1e-6)
    for _ in range(changes.TRIALS):
        reaction, kind = model.reactions[rng.choice(busy)], rng.choice(["lower", "upper", "coef"])
        metabolite = min(reaction.metabolites, key=lambda each: each.id)
        low, high = np.clip(reaction.bounds, -12, 12)
        value = rng.uniform(low, high) if kind != "coef" else rng.uniform(-2, 2)
        key = (metabolite, reaction) if kind == "coef" else reaction
        try:
            ours = gs.solve(problem.vary(**{kind: [(key, value)]})).objective
        except ValueError as error:
            assert "forward and reverse fluxes apart" in str(error)
            continue
        with model:
            if kind == "coef":
                reaction.add_metabolites({metabolite: value}, combine=False)
            else:
                setattr(reaction, f"{kind}_bound", value)
            assert ours == pytest.approx(model.slim_optimize(), abs=1e-6, nan_ok=True), (key, kind)
        compared += 1
    assert compared >= changes.TRIALS // 2


def test_what_decided_how_a_reaction_was_split_is_not_swept(textbook):
    own, make = textbook.reactions.PGK, textbook.problem.Constraint
    with textbook:
        pool = make(own.forward_variable + own.reverse_variable, ub=12, name="pool")
        textbook.add_cons_vars(pool)
        problem = gs.from_model(textbook)
        for change in (dict(coef=[((pool, own), gs.times(2))]), dict(row_lower=[(pool, 5)])):
            with pytest.raises(ValueError, match="forward and reverse fluxes apart"):
                problem.vary(**change)
        ours = gs.solve(problem.vary(row_upper=[(pool, 6)])).objective
        pool.ub = 6
        assert ours == pytest.approx(textbook.slim_optimize())


def test_a_floor_on_one_direction_counts_towards_a_cap_on_both(textbook):
    model = textbook.copy()
    own = model.reactions.FUM
    own.reverse_variable.lb = 2
    model.add_cons_vars(model.problem.Constraint(own.forward_variable + own.reverse_variable, ub=5))
    assert gs.solve(gs.from_model(model)).objective == pytest.approx(model.slim_optimize())


def test_deletions_follow_the_models_tolerance(textbook):
    model = textbook.copy()
    model.reactions.Biomass_Ecoli_core.lower_bound = model.slim_optimize() + 1e-5
    for model.tolerance, status in ((1e-7, "infeasible"), (1e-4, "optimal")):
        assert gs.cobra.single_reaction_deletion(model, ["FRD7"]).status[0] == status


@pytest.mark.parametrize("is_apart", [False, True])
def test_a_quadratic_objective_is_kept(textbook, monkeypatch, is_apart):
    """GLPK would refuse it, so the reader is handed the expression in its place."""
    first, second = textbook.reactions.PGK, textbook.reactions.PGI
    last = second.reverse_variable + second.forward_variable if is_apart else second.flux_expression
    expression = (
        -((first.flux_expression + 12) ** 2) - 3 * (last - 1) ** 2 + first.flux_expression * last
    )
    monkeypatch.setattr(type(textbook.objective), "expression", property(lambda _: expression))
    result = gs.solve(problem := gs.from_model(textbook))
    net, other = result.value(first), result.value(second)
    other += 2 * result.x[-1] * is_apart
    assert problem.shape[1] == 95 + is_apart
    assert result.objective == pytest.approx(
        -((net + 12) ** 2) - 3 * (other - 1) ** 2 + net * other
    )
    with pytest.raises(ValueError, match="quadratic objective"):
        gs.cobra.flux_variability_analysis(textbook)
