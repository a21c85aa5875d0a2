import re

import pytest
from support import ROOT


def test_the_documented_example_runs(tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "survey.csv").write_text("County,Year,Prevalence\nKwale,2018,0.9\n")
    names = {}
    exec("".join(blocks), names)
    assert set(names["intervals"]) == {"beta", "gamma"}
    assert names["table"]["value"].tolist() == [0.009]
    assert names["r0"] == pytest.approx(2 / 0.5)
    assert names["curves"]["time"].iloc[-1] == 14
    assert names["fit"].r0["median"] == pytest.approx(3.21, abs=0.04)
    final = names["found"].projections.query("output == 'I' and time == 7").set_index("scenario")["median"]
    assert final["isolation"] < final["baseline"]
