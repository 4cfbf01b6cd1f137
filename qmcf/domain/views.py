"""Results as notebooks show them, and as pandas tables. pandas is optional."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from qmcf.base.errors import InputError


class Displayed:
    """A result that a notebook shows as its report."""

    __slots__ = ()

    def _repr_html_(self: Any) -> str:
        from qmcf.reports.notebook import as_html  # The only import against the order of the layers.

        return as_html(self)


def data_frame(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> Any:
    """A table that has these columns even if it has no rows."""
    try:
        import pandas as pd
    except ImportError:
        raise InputError("to_dataframe needs pandas. Install it with: pip install pandas") from None
    return pd.DataFrame(list(rows), columns=list(columns))


def flat(result: Any) -> dict[str, Any]:
    """A result's attributes under their JSON names, with lists for tuples, and without its routes."""
    values = attrs.asdict(result, recurse=False, filter=lambda field, _: field.name != "routes")
    return {key: list(value) if isinstance(value, tuple) else value for key, value in values.items()}


def columns_of(kind: type) -> list[str]:
    """The keys that `flat` gives."""
    return [name for name in attrs.fields_dict(kind) if name != "routes"]
