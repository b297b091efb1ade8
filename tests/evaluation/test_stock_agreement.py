"""Every shipped YAML file, under every evaluation, through stock MOABB and through our runner."""

import warnings

import pytest
from samples import by_score_key, stock_benchmark

import moabb_cfc as cfc
from moabb_cfc.evaluation.pipelines import load_candidates, shipped

PARADIGMS = ["FixedRateLeftRightImagery", "CrossFrequencyLeftRightImagery"]
#: The numbers of subjects, of their sessions, and of each one's trials.
SIZES = {"WithinSession": (1, 1, 32), "CrossSession": (1, 3, 10), "CrossSubject": (2, 2, 10)}


def configs_for(paradigm):
    """As shipped, but with two values of each parameter in a grid, and one round of inner folds."""
    for each in (c for c in load_candidates(list(shipped())) if paradigm in c.paradigms):
        repeats = [name for name in each.estimator.get_params() if name.endswith("n_repeats")]
        model = each.estimator.set_params(**dict.fromkeys(repeats, 1))
        grid = {name: values[:2] for name, values in (each.grid or {}).items()}
        config = {"name": each.name, "paradigms": [paradigm], "pipeline": model}
        yield config | ({"param_grid": grid} if grid else {})


def test_the_two_paradigms_cover_every_file():
    covered = {config["name"] for paradigm in PARADIGMS for config in configs_for(paradigm)}
    assert covered == set(shipped())


@pytest.mark.slow
@pytest.mark.parametrize("paradigm", PARADIGMS)
@pytest.mark.parametrize("evaluation", SIZES)
def test_scores_are_equal_or_else_stock_moabb_names_the_pipeline(tmp_path, evaluation, paradigm):
    sizes = dict(zip(["n_subjects", "sessions", "n_trials"], SIZES[evaluation], strict=True))
    dataset = {"code": "SimulatedEEG-power", "n_channels": 3, "strength": 0.3, "sfreq": 128} | sizes
    contexts, configs = {paradigm: {"datasets": [dataset]}}, list(configs_for(paradigm))
    # More folds would repeat the same fits. test_routes.py compares each number of folds.
    options = {
        "evaluations": [evaluation],
        "n_splits": 2 if evaluation == "WithinSession" else None,
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        stock = stock_benchmark(tmp_path, configs, contexts, **options)
    ours = cfc.benchmark(configs, contexts=contexts, output=tmp_path / "ours", **options)
    gaps = (by_score_key(ours) - by_score_key(stock)).abs()
    assert gaps.notna().all() and len(gaps.index.unique("pipeline")) == len(configs)
    said = " ".join(
        str(each.message) for each in caught if "pools the sessions" in str(each.message)
    )
    differing = gaps[gaps > 1e-6].index.unique("pipeline")
    assert [name for name in differing if name not in said] == []
    assert bool(said) == bool(len(differing)) == (evaluation != "WithinSession")
