"""Checks of the names, numbers and rates that users give, with errors that show the way out."""

import difflib
import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

#: Recorders' clocks and MOABB's `match_all` move a rate by less than this share.
_TOLERANCE = 0.01
_LISTED = 24


def as_list(value: Any) -> list[Any]:
    """One item or several, as a list."""
    return list(value) if np.iterable(value) and not isinstance(value, str | Mapping) else [value]


def listing(names: Iterable[object]) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    rest = f", ... ({len(texts)} in all)" if len(texts) > _LISTED else ""
    return ", ".join(texts[:_LISTED]) + rest if texts else "none"


def plural(count: float, noun: str) -> str:
    """A number with its noun, such as "1 subject" or "3 classes"."""
    ending = "" if count == 1 else "es" if noun.endswith(("s", "tch")) else "s"
    return f"{count:g} {noun}{ending}" if isinstance(count, float) else f"{count} {noun}{ending}"


def named(noun: str, names: Iterable[object]) -> str:
    """Names after their noun, such as "subject 2" or "subjects 2, 5"."""
    texts = list(names)
    return f"{plural(len(texts), noun).partition(' ')[2]} {listing(texts)}"


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    """Say that `name` is unknown, with the nearest valid names first."""
    texts = [str(option) for option in valid]
    folded = {text.casefold(): text for text in texts}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=3, cutoff=0.55)
    hint = f" Did you mean {' or '.join(repr(folded[text]) for text in near)}?" if near else ""
    return f"Unknown {kind} {name!r}.{hint} Valid: {listing(texts)}."


def check_name(kind: str, name: object, valid: Iterable[object]) -> None:
    """Raise a ValueError unless `name` is one of `valid`."""
    options = list(valid)
    if name not in options:
        raise ValueError(unknown(kind, name, options))


def check_names(kind: str, names: Any, valid: Iterable[object]) -> list[Any]:
    """Return `names`, one or several, as a list of distinct valid names."""
    chosen, options = list(names) if isinstance(names, Mapping) else as_list(names), list(valid)
    for name in chosen:
        check_name(kind, name, options)
    if not chosen or len(set(chosen)) != len(chosen):
        raise ValueError(f"Name at least one {kind}, and name each only once, not {chosen}.")
    return chosen


def construct(factory: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """Call `factory` with options that a user typed, naming any that it does not take."""
    parameters = inspect.signature(factory).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for option in options:
            check_name(f"{factory.__name__} option", option, parameters)
    try:
        return factory(**options)
    except TypeError as error:
        raise ValueError(f"{factory.__name__} cannot take {dict(options)}: {error}") from error


def check_number(
    name: str, value: Any, low: float, high: float = np.inf, *, above: bool = False
) -> float:
    """Return `value`, a finite number from `low` (or `above` it) to `high`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (np.isfinite(number) and low <= number <= high) or (above and number == low):
        upper = f" and at most {high:g}" if np.isfinite(high) else ""
        lower = "above" if above else "of at least"
        raise ValueError(f"{name} must be a number {lower} {low:g}{upper}, not {value!r}.")
    return number


def check_numbers(
    name: str, values: Any, low: float, high: float = np.inf, *, above: bool = False
) -> list[float]:
    """Return one or several numbers as an ascending list without repeats."""
    given = np.ravel(values).tolist() or [values]
    return sorted({check_number(name, value, low, high, above=above) for value in given})


def check_band(sfreq: Any, fmin: Any, fmax: Any) -> None:
    """Check that a band is ordered, and lies within the Nyquist frequency."""
    nyquist = check_number("sfreq", sfreq, 0, above=True) / 2
    if check_number("fmax", fmax, check_number("fmin", fmin, 0)) > nyquist:
        raise ValueError(
            f"The band {fmin:g}-{fmax:g} Hz reaches beyond the Nyquist frequency, {nyquist:g} Hz "
            f"at sfreq={sfreq:g}. Lower fmax, or correct sfreq."
        )


def first_step(pipeline: BaseEstimator) -> Any:
    """The step that receives the trials."""
    return first_step(pipeline.steps[0][1]) if isinstance(pipeline, Pipeline) else pipeline


def rates_differ(expected: float, sfreq: float) -> bool:
    """Whether two sampling rates differ by more than a recorder's clock can."""
    return abs(expected - sfreq) > _TOLERANCE * sfreq


def check_rate(
    name: str,
    model: BaseEstimator,
    sfreq: float,
    source: str,
    fitting: str = "a FixedRate paradigm",
) -> None:
    """Refuse a model of which one of our steps expects another rate. `source` says whose it is."""
    for step in (model, *model.get_params().values()):
        if type(step).__name__ == "Resampler_Epoch":  # MOABB's step, which changes the rate.
            sfreq, source = step.sfreq, "Resampler_Epoch gives trials at"
        is_ours = any(base.__module__.startswith("moabb_cfc.") for base in type(step).__mro__)
        if not (is_ours and hasattr(step, "sfreq")):
            continue
        expected = check_number("sfreq", step.sfreq, 0)
        if rates_differ(expected, sfreq):
            raise ValueError(
                f"{name} has sfreq={expected:g}, but {source} {sfreq:g} Hz. Correct that sfreq, or "
                f"resample to {expected:g} Hz: {fitting} gives 128 Hz."
            )
