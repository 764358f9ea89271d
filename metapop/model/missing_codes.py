"""Numbers such as −9999, which a covariate's column may hold in the place of "not known"."""

import re

import numpy as np
import pandas as pd

from metapop.support.errors import MetapopError, listing, warn

# Rows of nines or eights, and the ends of the types in which rasters keep their cells.
_CODES = re.compile(
    r"-9|255|-?(?:9{2,}(?:\.9+)?|9{2,}8|8{3,}|3276[78]|65535|214748364[78]|4294967295|.*e\+[23].)"
)


def check_missing_codes(name: str, values: np.ndarray, patches: pd.Index, *, fitted: bool) -> None:
    """Point out usual codes that lie far from the column's other values.

    One such as −9999 cannot be a measurement, so it is not `fitted`. One such as 99 can be.
    """
    if not fitted and -999 < values.min(initial=0) <= values.max(initial=0) < 1e20:
        return
    distinct = np.unique(values)
    ends = np.union1d(distinct[:3], distinct[-3:])
    codes = np.array([end for end in ends if _CODES.fullmatch(f"{end:.10g}")])
    others = np.setdiff1d(distinct, codes)
    if not len(codes) or not len(others):
        return
    least, most = others[0], others[-1]
    gaps, spread = np.maximum(least - codes, codes - most), most - least
    apart = gaps > np.where(np.abs(codes) < 999, 3, 1) * spread
    apart &= gaps > np.abs(codes) / 2
    apart |= (codes <= -99) & (least >= 0)
    certain = apart & ((codes <= -999) | (codes >= 1e20))
    if not len(found := codes[apart if fitted else certain]):
        return
    message = (
        f"The covariate {name!r} is {listing(f'{code:.10g}' for code in found)} for the patches "
        f"{listing(patches[np.isin(values, found)].unique())}, and otherwise from {least:.6g} to "
        f"{most:.6g}. That looks like a code for a missing value. If it is, fill in the values, "
        "or leave those rows out."
    )
    if fitted and certain.any():
        raise MetapopError(message)
    warn(message)
