"""Each public docstring stands alone, and the reference has every public name."""

import ast
import doctest
import functools
import inspect
import re
from pathlib import Path

import pytest
from sklearn.base import BaseEstimator

import moabb_cfc as cfc

NAMES = [name for name in cfc.__all__ if name != "__version__"]
CLASSES = [public for name in NAMES if isinstance(public := getattr(cfc, name), type)]
ESTIMATORS = [public for public in CLASSES if issubclass(public, BaseEstimator)]
#: These implement no published method, and read no published dataset.
WITHOUT_SOURCE = {
    "IncompleteRunError",
    "SimulatedEEG",
    "pipelines_path",
}
METHODS = ("fit", "fit_transform", "transform", "predict", "predict_proba", "decision_function")
POINTER = re.compile(r"\bas\s+in\s+`|\bAs in\b|\b[Ee]qs?\.\s*\d|\bpaper's\b")

every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda kind: kind.__name__)


def sections(documented):
    """A docstring's text by heading; what comes before the first is under ""."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(documented.__doc__), flags=re.M)
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def entries(section):
    """The type of each name that has a description beneath it."""
    return dict(re.findall(r"^(\w+) : (.+)\n    \S", section, re.M))


def methods(estimator):
    """Those that this package defines; scikit-learn documents its own."""
    present = [getattr(estimator, name) for name in METHODS if hasattr(estimator, name)]
    return [method for method in present if method.__module__.startswith("moabb_cfc")]


@every_estimator
def test_a_docstring_has_a_summary_shapes_a_formula_and_every_section(estimator):
    parts = sections(estimator)
    assert list(parts) == ["", "Parameters", "Attributes", "See Also", "References", "Examples"]
    summary, description = parts[""].split("\n\n", 1)
    assert "\n" not in summary and summary.endswith(".")
    assert "(trials, " in description
    assert "::\n\n    " in description
    assert "https://" in parts["References"]


@every_estimator
def test_each_parameter_has_an_entry_of_its_own_with_its_default(estimator):
    documented = entries(sections(estimator)["Parameters"])
    parameters = inspect.signature(estimator).parameters
    assert list(documented) == list(parameters)
    for name, parameter in parameters.items():
        stated = documented[name].partition(", default=")[2]
        if parameter.default is parameter.empty:
            assert not stated
            continue
        default = ast.literal_eval(stated)
        if isinstance(default, tuple) and ... in default:
            head, tail = default[: default.index(...)], default[default.index(...) + 1 :]
            default = head + parameter.default[len(head) : -len(tail)] + tail
        assert default == parameter.default, name


@every_estimator
def test_no_docstring_sends_the_reader_elsewhere(estimator):
    for documented in (estimator, *methods(estimator)):
        assert POINTER.findall(documented.__doc__) == []


@pytest.mark.parametrize("name", NAMES)
def test_every_public_name_describes_its_own_parameters(name):
    public = getattr(cfc, name)
    assert "As in" not in public.__doc__
    if name != "IncompleteRunError":
        parameters = set(inspect.signature(public).parameters) - {"stock"}
        described = " ".join(re.findall(r"^(\w[\w, ]*) : ", sections(public)["Parameters"], re.M))
        assert set(re.findall(r"\w+", described)) == parameters


@pytest.mark.parametrize("name", NAMES)
def test_every_public_name_has_an_example_that_imports_it(name):
    """--doctest-modules runs the examples, but lends them the names of their module."""
    examples = doctest.DocTestParser().get_examples(sections(getattr(cfc, name))["Examples"])
    code = "".join(example.source for example in examples if doctest.SKIP not in example.options)
    assert re.search(rf"from moabb_cfc import .*\b{name}\b|\bcfc\.{name}\b", code)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in WITHOUT_SOURCE])
def test_every_public_name_with_a_source_links_to_it(name):
    assert "https://" in sections(getattr(cfc, name))["References"]


@every_estimator
def test_methods_state_the_shapes_in_and_out(estimator):
    assert len(methods(estimator)) >= 2
    for method in methods(estimator):
        parts = sections(method)
        arguments = list(inspect.signature(method).parameters)[1:]
        assert list(entries(parts["Parameters"])) == arguments
        assert "(trials, " in parts["Parameters"]
        assert ("self" if method.__name__ == "fit" else "shape (trials,") in parts["Returns"]


@every_estimator
def test_see_also_names_other_public_objects(estimator):
    names = set(re.findall(r"^(\w+) : ", sections(estimator)["See Also"], re.M))
    assert names and names <= set(cfc.__all__) - {estimator.__name__}


@every_estimator
def test_the_example_runs_as_pasted_and_its_fit_sets_the_listed_attributes(estimator, monkeypatch):
    instances, initialise = [], estimator.__init__

    @functools.wraps(initialise)
    def recording(self, *args, **kwargs):
        instances.append(self)
        initialise(self, *args, **kwargs)

    monkeypatch.setattr(estimator, "__init__", recording)
    parts = sections(estimator)
    # Unlike --doctest-modules, this lends the example none of its module's imports.
    example = doctest.DocTestParser().get_doctest(parts["Examples"], {}, "example", None, 0)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed
    attributes = entries(parts["Attributes"])
    assert attributes and [name for name in attributes if not hasattr(instances[0], name)] == []


def test_the_reference_lists_every_public_name_once():
    text = (Path(__file__).parents[1] / "docs/reference.rst").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^(?:   |\.\. data:: )(\w+)$", text, re.M)) == sorted(cfc.__all__)
