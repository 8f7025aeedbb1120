"""Questions about a SciPy distribution, be it a frozen family or one of the newer objects.

SciPy falls back on sums, integrals and root finding for any method that a distribution does not
define. Those are slow, and can be wrong or endless far from the mass, so callers need to know.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from optcontract.errors import InputError, brief, suggest

_BASE_CLASSES = ("rv_continuous", "rv_discrete", "rv_generic")


def family_of(source: Any) -> Any:
    """Return the family of a frozen distribution. Any other object stands for itself."""
    return getattr(source, "dist", source)


def is_a(source: Any, *class_names: str) -> bool:
    """Test for SciPy's classes by name, since it does not export the newer ones."""
    return any(
        kind.__name__ in class_names and kind.__module__.startswith("scipy.")
        for kind in type(family_of(source)).__mro__
    )


def is_lattice(source: Any) -> bool:
    """Tell whether all the mass is on the integers, perhaps shifted."""
    return is_a(source, "rv_discrete", "DiscreteDistribution")


def has_formula(source: Any, method: str) -> bool:
    """Tell whether the "cdf" or the "ppf" is the distribution's own, and not SciPy's fallback."""
    if is_a(source, "rv_continuous", "rv_discrete"):
        classes = type(family_of(source)).__mro__
        own = [kind for kind in classes if kind.__name__ not in _BASE_CLASSES]
        return any(name in vars(kind) for kind in own for name in (method, f"_{method}"))
    if is_a(source, "ContinuousDistribution", "DiscreteDistribution"):
        return _newer_has_formula(source, method)
    # Someone else's class, which has no fallbacks.
    return method == "cdf" or hasattr(source, "ppf") or hasattr(source, "icdf")


def _newer_has_formula(source: Any, method: str) -> bool:
    try:
        with np.errstate(all="ignore"):
            if method == "cdf":
                source.cdf(np.clip(1.0, *source.support()), method="formula")
            else:
                source.icdf(0.5, method="formula")
    except NotImplementedError:
        return False
    # A transformation may have a formula, but only in terms of the distribution that it wraps.
    wrapped = getattr(source, "_dist", None)
    return wrapped is None or _newer_has_formula(wrapped, method)


def shape_names(family: Any) -> list[str]:
    """Return the names of a SciPy family's shape parameters, in order."""
    return (family.shapes or "").replace(",", " ").split()


def parameters(frozen: Any) -> dict[str, Any]:
    """Return the parameters that a frozen family was given, by name, in SciPy's order."""
    names = [*shape_names(frozen.dist), "loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: given[name] for name in names if name in given}


def scalar_density(source: Any) -> Callable[[float], Any]:
    """Return the density as a function that hands a user's formula one plain number.

    `pdf` hands it an array even for one point, while SciPy's own integral calls `_pdf` directly.
    """
    if not is_a(source, "rv_continuous"):
        return source.pdf
    shapes = parameters(source) if hasattr(source, "dist") else {}
    loc = shapes.pop("loc", 0)
    scale = shapes.pop("scale", 1)
    formula = family_of(source)._pdf  # noqa: SLF001 (the hook that SciPy tells users to define)
    return lambda point: formula((point - loc) / scale, *shapes.values()) / scale


def listed_name(source: Any) -> str | None:
    """Return a frozen continuous family's name in `scipy.stats`, or None if it is not there."""
    from scipy import stats

    family: Any = getattr(source, "dist", None)
    listed = getattr(stats, str(getattr(family, "name", "")), None)
    if isinstance(listed, stats.rv_continuous) and type(listed) is type(family):
        return family.name
    return None


def continuous_family(name: Any) -> Any:
    """Return the continuous `scipy.stats` family called `name`."""
    from scipy import stats

    known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"types.distribution: {brief(name)} is not a continuous scipy.stats family. "
            + suggest(name, known)
        )
    return known[name]


def support_of(source: Any) -> tuple[float, float]:
    """Return the ends that SciPy declares, which is also how it reports bad parameters."""
    ends = np.array(source.support(), dtype=float)
    if ends.shape != (2,) or np.isnan(ends).any():
        raise InputError(
            "types: SciPy rejects the distribution's parameters. Give one valid number for each."
        )
    return float(ends[0]), float(ends[1])
