"""A pandas DataFrame as a table."""

import sys
from typing import Any

from exactq.data.cells import StoredNumber
from exactq.data.sheets import Sheet


def is_frame(data: object) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    return pandas is not None and isinstance(data, pandas.DataFrame)


def sheet_of_frame(frame: Any) -> Sheet:
    rows = [tuple(map(str, frame.columns))]
    for row in frame.itertuples(index=False):
        rows.append(tuple(StoredNumber(x) if isinstance(x, int | float) and x == x else str(x) for x in row))
    return Sheet("data", "", rows, list(range(-1, len(frame))), iter(()), has_names=True, has_fixed_columns=True)
