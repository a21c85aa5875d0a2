"""An entry under `parameters`, with its prior."""

import math
from collections.abc import Iterator, Sequence

from hivfit.common.errors import Location
from hivfit.common.yamlfile import Node
from hivfit.model import schema
from hivfit.model.language.arithmetic import number_of
from hivfit.model.language.expression import Name, call, parse, walk
from hivfit.model.priors import Prior, make_prior
from hivfit.model.sections.inputs import flattened
from hivfit.model.structure import CENTRING, Dimension, Parameter, Pooled, Quantity

STANDARD_NORMAL = Prior("Normal", {"mu": 0.0, "sigma": 1.0})
# The families whose arguments may be expressions, each with the function that turns a normal variable into it.
POOLED = {"Normal": "", "LogNormal": "exp", "LogitNormal": "logistic"}


def read_parameter(
    name: str, indices: tuple[str, ...], axes: Sequence[Dimension], entry: schema.Parameter, node: Node
) -> Iterator[Quantity]:
    """One parameter. A partly pooled one gives two quantities: its latent, and the definition that scales that."""
    size, values = math.prod(len(axis.labels) for axis in axes), None
    if isinstance(entry.value, list):
        values = flattened(entry.value, axes, name, node.at("value"))
        if len(values) != size:
            raise node.at("value").error(f"parameter {name} needs one value, or {size}, and not {len(values)}")
    elif entry.value is not None:
        values = [number_of(entry.value, node.at("value"))] * size
    prior, place = None, node.at("prior")
    if entry.prior is not None:
        if len(entry.prior) != 1:
            raise place.error("a prior is one family with its arguments, such as {Normal: {mu: 0, sigma: 1}}")
        ((family, arguments),) = entry.prior.items()
        texts = [parse(argument, place) for argument in arguments.values() if isinstance(argument, str)]
        if texts and (values is None or any(isinstance(part, Name) for text in texts for part in walk(text))):
            if values is not None:
                raise node.at("value").error(f"{name} takes no 'value', because its prior depends on other parameters")
            yield pooled(name, indices, entry, place)
            name, values, prior = f"{name}_score", [0.0] * size, STANDARD_NORMAL
        else:
            prior = make_prior(family, {key: number_of(argument, place) for key, argument in arguments.items()}, place)
    if entry.centred and prior is not STANDARD_NORMAL:
        raise node.at("centred").error("'centred' is for a prior that depends on other parameters")
    if values is None:
        raise node.place.error(f"parameter {name} needs 'value'")
    for value in set(values):
        if prior and not prior.support[0] <= value <= prior.support[1]:
            raise node.at("value").error(f"{name} is {value:g}, which its prior {prior} rules out")
    yield Parameter(
        name=name,
        indices=indices,
        values=tuple(values),
        prior=prior,
        sources=tuple(entry.source),
        basis=entry.basis,
        is_date=entry.date,
        description=entry.description + (", as a standard score" if prior is STANDARD_NORMAL else ""),
        place=node.place,
    )


def pooled(name: str, indices: tuple[str, ...], entry: schema.Parameter, place: Location) -> Pooled:
    assert entry.prior is not None
    ((family, arguments),) = entry.prior.items()
    if family not in POOLED or set(arguments) != {"mu", "sigma"}:
        raise place.error(f"a prior's arguments must be numbers, except 'mu' and 'sigma' of {', '.join(POOLED)}")
    score, (mu, sigma) = Name(f"{name}_score", indices), (parse(str(arguments[key]), place) for key in ("mu", "sigma"))
    normal = call("+", mu, call("*", sigma, score))
    if entry.centred:
        normal = call("+", normal, call("where", Name(CENTRING), call("-", score, normal)))
    return Pooled(
        name=name,
        indices=indices,
        value=call(POOLED[family], normal) if POOLED[family] else normal,
        score=score,
        mu=mu,
        sigma=sigma,
        normal=normal,
        centred=entry.centred,
        description=entry.description,
        place=place,
    )
