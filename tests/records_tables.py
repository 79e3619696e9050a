"""Generated tables of records, for several test files."""

import numpy as np
import pandas as pd


def staff(rng, n=1000):
    employed = rng.random(n) < 0.6
    salary = np.where(employed, rng.normal(50_000, 9000, n).round(), np.nan)
    flag = np.where(rng.random(n) < 0.05, "Y", None)
    return pd.DataFrame({"employed": employed, "salary": salary, "flag": flag})


def office_times(rng, n):
    days = pd.bdate_range("2022-01-03", periods=500)[rng.integers(0, 500, n)]
    return days + pd.to_timedelta(rng.integers(9 * 60, 17 * 60, n), unit="min")


def orders(rng, n=900):
    """One of nearly every kind of part and fact."""
    city, placed = rng.integers(0, 40, n), office_times(rng, n)
    price, quantity = rng.lognormal(3, 0.7, n).round(2), rng.integers(1, 6, n)
    card = rng.random(n) < 0.6
    tip = np.where(card, rng.lognormal(1, 0.5, n).round(2), 0)
    minutes = rng.integers(6 * 60, 22 * 60, n)
    return pd.DataFrame(
        {
            "city": [f"city {c}" for c in city],
            "country": [f"country {c % 5}" for c in city],
            "placed": placed,
            "shipped": placed + pd.to_timedelta(rng.gamma(2, 600, n).round(), unit="min"),
            "price": price,
            "quantity": quantity,
            "net": (price * quantity).round(2),
            "card": card,
            "tip": tip,
            "total": (price * quantity + tip).round(2),
            "delivered": minutes // 60 * 100 + minutes % 60,
            "rating": np.where(card, rng.normal(3, 1, n).round(1), np.nan),
        }
    )
