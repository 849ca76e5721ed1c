"""Several suppliers at once: each slot goes to the best offer (Hubert, chapter 7)."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from hemsd.core.curves import Curve
from hemsd.core.errors import InputError
from hemsd.core.outlook import Outlook
from hemsd.core.series import Floats
from hemsd.core.settings import Settings

MAIN = "main"


class Supplier(Settings):
    """Another supplier, besides the one of the tariff's own prices."""

    import_price: Curve | None = None
    """Per kWh bought from it."""
    export_price: Curve | None = None
    """Per kWh sold to it."""

    @model_validator(mode="after")
    def _trades(self) -> Self:
        if self.import_price is None and self.export_price is None:
            raise InputError("has no price; give import_price, export_price or both")
        return self


def best_offers(outlook: Outlook, curves: list[Curve | None], buying: bool) -> tuple[Floats, Any]:
    """Each slot's best price, and the index of the first curve that offers it."""
    if len(curves) == 1 and curves[0] is not None:
        return outlook.array(curves[0]), np.zeros(len(outlook.grid), np.intp)
    absent = np.full(len(outlook.grid), np.inf if buying else -np.inf)
    prices = np.array([absent if curve is None else outlook.array(curve) for curve in curves])
    return (
        (prices.min(axis=0), prices.argmin(axis=0)) if buying else (prices.max(axis=0), prices.argmax(axis=0))
    )
