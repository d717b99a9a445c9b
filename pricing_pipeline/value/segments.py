"""Mean value by group of customers."""

from collections.abc import Sequence

import pandas as pd

from pricing_pipeline.value.attributes import Attribute, groups_of

VALUES = ["non_life_value", "life_value", "value"]


def value_by_segment(customers: pd.DataFrame, attributes: Sequence[Attribute]) -> pd.DataFrame:
    segments = []
    for attribute in attributes:
        groups = customers[VALUES].groupby(groups_of(customers, attribute), observed=True)
        means = groups.mean().assign(customers=groups.size(), factor=attribute.name)
        segments.append(means.assign(level=means.index.astype(str)))
    return pd.concat(segments, ignore_index=True)
