"""Deciding in which roles a mask hides a value."""

from collections.abc import Iterable
from dataclasses import replace

from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, warn


def with_mask_type(series: Series, mask_type: object) -> Series:
    """Return `series` with its mask applied in the roles that `mask_type` names.

    With None a mask is ignored, as it is in tigramite.
    """
    if mask_type is None:
        if series.mask is not None and series.mask.any() and not series.mask_type:
            warn(
                "The data has a mask, but without mask_type it is ignored, as in tigramite. Give "
                "mask_type='y' to leave masked values out as effects, or 'xyz' in every role."
            )
        return series
    letters = set(map(str, mask_type)) if isinstance(mask_type, Iterable) else {"?"}
    if not letters <= set("xyz"):
        raise InputError(f"mask_type={mask_type!r} is not valid: give any of the letters x, y, z.")
    if letters and series.mask is None:
        raise InputError(
            f"mask_type={mask_type!r} was given, but the data has no mask. Give a tigramite "
            "DataFrame with mask=, or mark the values as NaN."
        )
    return replace(series, mask_type="".join(sorted(letters)))
