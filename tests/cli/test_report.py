import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import mixnet


def pictures(page):
    """The words in each picture, by its description."""
    found = re.findall('<img alt="([^"]*)"[^>]*base64,([^"]*)"', page)
    return {
        alt: [t.text for t in ElementTree.fromstring(base64.b64decode(svg)).findall(".//{*}text")]
        for alt, svg in found
    }


def test_the_report_shows_facts_and_holes_but_no_names(run):
    rng = np.random.default_rng(0)
    street = rng.integers(120, size=2400)
    rows = pd.DataFrame(
        {
            "street": [f"street {i}" for i in street],
            "town": np.array(["north", "south"])[street % 2],
            "rent": np.where(np.arange(2400) % 4, rng.normal(9 + street % 2).round(1), np.nan),
        }
    )
    rows.to_csv("rows.csv", index=False)
    mixnet.MixNet(edges=[("street", "town"), ("town", "rent")], random_state=0).fit(rows).save("m")
    result = run("report", "m", "rows.csv")
    page = result.out.decode()
    assert "<li>street fixes town</li>" in page
    drawn = pictures(page)
    real, synthetic = (t for t in drawn["Each column&#x27;s share of holes"] if t.endswith("%"))
    assert real == "25%"
    assert 23 <= int(synthetic[:-1]) <= 27
    panels = [words for alt, words in drawn.items() if not alt.startswith(("The graph", "Why"))]
    assert len(panels) >= 3
    assert not any("street" in word for words in panels for word in words)
    assert result.err.startswith("mixnet: scoring 2,400 rows")


def test_a_target_is_broken_down_by_the_columns_that_say_most(run, net):
    page = run("report", "model", "data.csv", "--target", "y=2x").out.decode()
    assert re.findall("<h3>By (.*)</h3>", page) == ["x", "kind"]
    mean = re.search("<tr><td>c</td><td>.*?</td><td>(.*?)</td>", page)[1]
    assert abs(float(mean) - 20) < 0.5
    assert "--target names column 'z'" in run("report", "model", "data.csv", "--target", "z").error
