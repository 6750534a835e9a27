"""Cases that give one answer throughout are counted, and cautioned against only if chance would not give them."""

import numpy as np
import pytest

from tests import faults
from tests.helpers import assert_share, cut, factor_data, fit, generator

MODEL = "Latent Variables: F\ny1 - y12 = F\nMethod: ULS\n"


def battery(rng, cases=3000, loading=0.7, shares=faults.SHARES):
    return {name: cut(y, *shares) for name, y in factor_data(rng, cases, np.full((12, 1), loading)).items()}


def counted(data, text=MODEL):
    result = fit(text, data)
    return result.json["screening"].get("one_answer"), result.warns("give one answer to all")


def test_careless_cases_are_counted_and_cautioned_against():
    data = faults.careless(generator(0), battery(generator(1)), 0.05)
    found, cautioned = counted(data)
    assert found["count"] == (np.ptp(list(data.values()), axis=0) == 0).sum() and cautioned


@pytest.mark.parametrize("missing", [0.0, 0.1])
def test_a_floor_that_the_model_explains_gets_no_caution(missing):
    rng = generator(2)
    data = battery(rng, loading=0.85, shares=(0.65, 0.85, 0.95))
    data = {name: np.where(rng.random(3000) < missing, np.nan, y) for name, y in data.items()}
    found, cautioned = counted(data, MODEL + "Missing Values: Pairwise")
    lowest = found["answers"]["1"]
    assert lowest["count"] > 0.2 * found["cases"] and not cautioned
    assert_share(lowest["count"] / found["cases"], lowest["expected"] / found["cases"], found["cases"])


def test_the_order_of_cases_and_columns_changes_nothing():
    rng = generator(3)
    data = faults.careless(rng, battery(rng, 600), 0.03)
    data = {name: np.where(rng.random(600) < 0.1, np.nan, y) for name, y in data.items()}
    order, text = rng.permutation(600), f"Latent Variables: F\n{' '.join(data)} = F\nMissing Values: Pairwise"
    first, _ = counted(data, text)
    second, _ = counted({name: data[name][order] for name in reversed(data)}, text)
    assert second["answers"] == {key: pytest.approx(value) for key, value in first["answers"].items()}


def test_it_takes_ten_items_with_the_same_answers():
    data = faults.careless(generator(4), battery(generator(5), 500), 0.05)
    assert counted(data, MODEL.replace("y12", "y9")) == (None, False)
    found, cautioned = counted(data | {"y12": 1.0 * (data["y12"] > 3)})
    assert found["items"] == list(data)[:11] and cautioned
