"""Small studies of customer value, as files."""

import numpy as np
import pandas as pd

from pricing_pipeline_tests.support import write_study

ONE_STATE = "from_products,to_products,probability\nmotor,motor,0.9\nmotor,gone,0.1\n"
FLAT_CURVE = "maturity,rate\n1,0.03\n50,0.03\n"
POLICIES = """id,age,sex,reserve,guarantee
a,40,F,10000,0
a,40,F,5000,0
b,41,M,30000,0.02
s,60,M,20000,0
"""


def life_table(rate=0.01, ages=range(121)):
    ages = np.array(ages)
    return pd.DataFrame({"age": ages, "survivors": 1e5 * (1 - rate) ** ages * (ages < 120)})


def customers_key(**changes):
    return {
        "source": "customers.csv",
        "columns": {"customer_id": "id", "age": "age"},
        "products": {"motor": {"premium": "motor", "loss_ratio": 0.75}},
        "transitions": {"source": "transitions.csv"},
        "inflation": 0,
        "tax_rate": 0,
    } | changes


def savings_key(**changes):
    roles = {
        "customer_id": "id",
        "age": "age",
        "sex": "sex",
        "reserve": "reserve",
        "guaranteed_rate": "guarantee",
    }
    return {
        "source": "savings.csv",
        "columns": roles,
        "curve": {"source": "curve.csv"},
        "scenarios": {"count": 100},
        "weights": {"batches": 1},
    } | changes


def value_study(folder, keys, **files):
    """A study of these keys, with a plain version of each file that is not given."""
    plain = {
        "customers": "id,age,motor\na,40,400\n",
        "transitions": ONE_STATE,
        "savings": POLICIES,
        "curve": FLAT_CURVE,
        "deaths": life_table(),
    }
    tables = {"life_tables": {"all": {"source": "deaths.csv"}}} if "savings" in keys else {}
    return write_study(folder, {"name": "value", **tables, **keys}, **plain | files)


def said(staged):
    return " ".join(note.text for note in staged.stamp.notes)
