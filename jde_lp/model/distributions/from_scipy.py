"""SciPy's two kinds of object behind one interface: frozen distributions, and the newer random variables."""

import pickle
import uuid
from collections.abc import Hashable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from jde_lp.errors import InputError
from jde_lp.model.distributions.base import Distribution, quiet
from jde_lp.model.distributions.common import COMMON, Common
from jde_lp.model.distributions.variance import known_heavy_tails, measured_heavy_tails
from jde_lp.support.arrays import Array

_IDENTITIES: WeakKeyDictionary[Any, uuid.UUID] = WeakKeyDictionary()


def shape_names(family: Any) -> list[str]:
    """Of one of SciPy's families, or of its name."""
    if isinstance(family, str):
        return list(COMMON[family].shapes) if family in COMMON else shape_names(getattr(scipy.stats, family))
    return [name.strip() for name in family.shapes.split(",")] if family.shapes else []


class Frozen(Distribution):
    """Such as `stats.gamma(2, scale=3)`. It has a `name` unless its family is the user's own."""

    def __init__(self, frozen: Any, keywords: dict[str, Any], name: str | None = None) -> None:
        self._frozen, self.name, self.support = frozen, name, _checked_support(frozen, keywords)
        self._keywords = {key: float(value) for key, value in sorted(keywords.items())}
        self.shapes = {key: self._keywords[key] for key in shape_names(name or frozen.dist)}
        self.loc, self.scale = self._keywords.get("loc", 0.0), self._keywords.get("scale", 1.0)
        if name == "uniform":
            self._keywords = {"loc": 0.0} | self._keywords
        self._identity, self._standard_support = None if name else _identity(frozen), None
        if name and not isinstance(frozen, Common):
            with quiet():
                self._standard_support = frozen.dist.support(*self.shapes.values())

    @classmethod
    def named(cls, name: str, keywords: dict[str, float]) -> "Frozen":
        shapes = [keywords[key] for key in shape_names(name)]
        common = Common.of(name, shapes, keywords.get("loc", 0.0), keywords.get("scale", 1.0))
        return cls(common or getattr(scipy.stats, name)(**keywords), keywords, name)

    @classmethod
    def of(cls, frozen: Any) -> "Frozen":
        family = frozen.dist
        own = cls(frozen, dict(zip((*shape_names(family), "loc", "scale"), frozen.args, strict=False)) | frozen.kwds)
        is_named = type(family) is type(getattr(scipy.stats, family.name, None))
        return cls.named(family.name, own._keywords) if is_named else own

    def logpdf(self, x: Array) -> Array:
        if self._standard_support is None:
            return self._frozen.logpdf(x)
        z = np.ravel((x - self.loc) / self.scale)
        start, stop = self._standard_support
        if not (z.size and start < z.min() and z.max() < stop):
            return self._frozen.logpdf(x)
        # The hook that SciPy documents for subclasses; the public method spends most of its time around it.
        values = self._frozen.dist._logpdf(z, *(np.array([shape]) for shape in self.shapes.values()))
        return np.broadcast_to(values, z.shape).reshape(np.shape(x)) - np.log(self.scale)

    def cdf(self, x: Array) -> Array:
        return self._frozen.cdf(x)

    def sf(self, x: Array) -> Array:
        return self._frozen.sf(x)

    def ppf(self, p: Array) -> Array:
        return self._frozen.ppf(p)

    def isf(self, p: Array) -> Array:
        return self._frozen.isf(p)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self._frozen.rvs(count, random_state=rng)

    def moved(self, shift: float, scale: float) -> "Frozen":
        place = {"loc": shift + scale * self.loc, "scale": scale * self.scale}
        stated = {name: value for name, value in place.items() if value != {"loc": 0, "scale": 1}[name]}
        keywords = self.shapes | stated
        return Frozen.named(self.name, keywords) if self.name else Frozen(self._frozen.dist(**keywords), keywords)

    def heavy_tails(self) -> tuple[bool, bool]:
        return known_heavy_tails(self.name or "", self.shapes) or measured_heavy_tails(self)

    def to_dict(self) -> dict[str, Any]:
        if self.name is None:
            raise _not_writable(self)
        return {"dist": self.name} | self._keywords

    @property
    def key(self) -> Hashable:
        return self._identity or (self.name, *self.shapes.values(), self.loc, self.scale)

    def __repr__(self) -> str:
        if self.name is None:
            return f"{type(self._frozen.dist).__name__}(...)"
        return f"{self.name}({', '.join(f'{name}={value:.10g}' for name, value in self._keywords.items())})"


class Variable(Distribution):
    """A random variable that equals no named distribution, such as `stats.Normal() ** 2`."""

    def __init__(self, variable: Any) -> None:
        self._variable = variable
        self._text = " ".join(str(variable).split())
        self.support = _checked_support(variable, self._text)
        self._identity = _identity(variable)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # SciPy builds these objects from lambdas and local classes, which pickle refuses

        return _unpickled_variable, (cloudpickle.dumps(self.__dict__),)

    def logpdf(self, x: Array) -> Array:
        return self._variable.logpdf(x)

    def cdf(self, x: Array) -> Array:
        return self._variable.cdf(x)

    def sf(self, x: Array) -> Array:
        return self._variable.ccdf(x)

    def ppf(self, p: Array) -> Array:
        return self._variable.icdf(p)

    def isf(self, p: Array) -> Array:
        return self._variable.iccdf(p)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self._variable.sample(count, rng=rng)

    def moved(self, shift: float, scale: float) -> Distribution:
        raise _not_writable(self)  # so the shifted variable is used as it is

    def heavy_tails(self) -> tuple[bool, bool]:
        return measured_heavy_tails(self)

    def to_dict(self) -> dict[str, Any]:
        raise _not_writable(self)

    @property
    def key(self) -> Hashable:
        return self._identity

    def __repr__(self) -> str:
        return f"variable({self._text})"


def _unpickled_variable(state: bytes) -> Variable:
    variable = Variable.__new__(Variable)
    variable.__dict__.update(pickle.loads(state))
    return variable


def _identity(source: Any) -> uuid.UUID:
    """Stands for an object that has no written form, in its copies too."""
    return _IDENTITIES.setdefault(source, uuid.uuid4())


def _checked_support(source: Any, parameters: Any) -> tuple[float, float]:
    with quiet():
        start, stop = source.support()
    if np.ndim(start):
        raise InputError(
            f"A prior is one distribution, so its parameters must be single numbers: {parameters}.",
            code="bad_prior",
            field="prior",
        )
    if not start < stop:
        raise InputError(
            f"SciPy does not accept these parameters of the prior: {parameters}.", code="bad_prior", field="prior"
        )
    return float(start), float(stop)


def _not_writable(distribution: Distribution) -> InputError:
    return InputError(
        f"The prior {distribution!r} cannot be written to a file: it is not one of SciPy's named distributions, "
        "a histogram or a mixture of those. State it as one of these to save it.",
        code="prior_not_stored",
        field="prior",
    )
