"""Mean value by group of customers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.attributes import Attribute, groups_of

VALUES = ["non_life_value", "life_value", "value"]


def value_by_segment(customers: pd.DataFrame, attributes: Sequence[Attribute]) -> pd.DataFrame:
    segments = []
    for attribute in attributes:
        groups = groups_of(customers, attribute)
        codes = groups.codes.astype(int)
        sizes = np.bincount(codes)
        means = {name: np.bincount(codes, customers[name]) / sizes for name in VALUES}
        segments.append(
            pd.DataFrame({"factor": attribute.name, "level": groups.categories, "customers": sizes, **means})
        )
    return pd.concat(segments, ignore_index=True)
