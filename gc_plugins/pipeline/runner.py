"""Running a method under its contract: read-only input and checked output."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gc_plugins._support.marks import by_cell, check_graph
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings, Shape, check_same_step
from gc_plugins.parallel import Context, one_thread
from gc_plugins.plugin import Method

_KINDS = ("rising", "falling", "curved", "joint", "changing", "spread", "categorical")
# A method's p-values and sizes may pass 1 by this much, through rounding.
_SLACK = 1e-9


def run_method(
    method: Method, design: Design, context: Context, options: Mapping[str, Any]
) -> Findings:
    """Run `method` on `design`, and return findings that are well formed."""
    if not design.allowed.any():
        return Findings(np.zeros_like(design.allowed), np.zeros(design.allowed.shape))
    guarded = design.changed(series=replace(design.series, **_read_only(design.series)))
    guarded = guarded.changed(**_read_only(design))
    with one_thread():
        findings = method.run(guarded, context, **options)
    try:
        return _checked(findings, design, method)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The method {method.name!r} returned findings that cannot be used: "
            f"{str(error).rstrip('.')}. This is a fault in its plugin; choose another method."
        ) from error


def _read_only(record: Design | Series) -> dict[str, Any]:
    """Return read-only views of the arrays that `record` was given."""
    given = {field.name: vars(record).get(field.name) for field in fields(record)}
    return {k: np.broadcast_to(a, a.shape) for k, a in given.items() if isinstance(a, np.ndarray)}


def _checked(findings: object, design: Design, method: Method) -> Findings:
    """Return `findings` with arrays of the right type, or raise what is wrong with them."""
    if not isinstance(findings, Findings):
        raise TypeError(f"expected gc_plugins.Findings, got {type(findings).__name__}")
    if method.p_values and findings.p_values is None:
        raise ValueError("it declares p_values=True, but gave none")
    cube = design.allowed.shape
    pairs = design.allowed.shape[:2]
    layout = {
        "links": (cube, bool),
        "strength": (cube, float),
        "p_values": (cube, float),
        "pair_p_values": (pairs, float),
        "conflicts": (pairs, bool),
        "effect_sizes": (cube, float),
        "minor": (cube, bool),
        "residuals": (design.Y.shape, float),
    }
    arrays: dict[str, Any] = {}
    for name, (shape, kind) in layout.items():
        if getattr(findings, name) is None and name not in ("links", "strength"):
            continue
        array = np.asarray(getattr(findings, name))
        if array.shape != shape:
            raise ValueError(f"{name} has shape {array.shape} in place of {shape}")
        if array.dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold {kind.__name__} values")
        if name != "residuals" and not np.isfinite(array).all():
            raise ValueError(f"{name} holds NaN or infinity")
        if kind is bool and not np.isin(array, (0, 1)).all():
            raise ValueError(f"{name} must hold True or False")
        # Strengths may be signed, as tigramite's and causal-learn's coefficients are.
        if name.endswith("p_values") and ((array < 0) | (array > 1 + _SLACK)).any():
            raise ValueError(f"{name} must lie between 0 and 1")
        if name == "effect_sizes" and (np.abs(array) > 1 + _SLACK).any():
            raise ValueError(f"{name} must lie between -1 and 1")
        arrays[name] = array.astype(kind)
    if "minor" in arrays and (arrays["minor"] & arrays["links"]).any():
        raise ValueError("a link is in both links and minor")
    if findings.marks is not None:
        arrays["marks"] = marks = check_graph(findings.marks, "marks")
        if marks.shape != cube:
            raise ValueError(f"marks has shape {marks.shape} in place of {cube}")
    shapes = by_cell("shapes", dict(findings.shapes), lambda s: Shape(*np.array(s, float)), cube)
    kinds = by_cell("kinds", dict(findings.kinds), str, cube)
    if unknown := [kind for kind in kinds.values() if kind not in _KINDS]:
        raise ValueError(f"kinds holds {unknown[0]!r}, which is none of {', '.join(_KINDS)}")
    arrays["reasons"] = by_cell("reasons", dict(findings.reasons), str, cube)
    arrays["margins"] = by_cell("margins", dict(findings.margins), float, (*pairs, 1))
    arrays["same_step"] = check_same_step(dict(findings.same_step), design.n_series)
    diagnostics = dict(findings.diagnostics)
    return replace(findings, **arrays, shapes=shapes, kinds=kinds, diagnostics=diagnostics)
