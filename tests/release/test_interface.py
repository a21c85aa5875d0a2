"""What the release offered is still there."""

import json
import re
from pathlib import Path

from hivfit.common.config import read_config
from hivfit.model.load import load_model, load_policy
from hivfit.model.read import can_be_fitted, read_model
from hivfit.readers.reader import ingest


def test_every_public_name_argument_and_flag_remains(release, today):
    old, new = (set(each.python(Path(__file__).with_name("interface.py")).splitlines()) for each in (release, today))
    assert {"hivfit.r0 takes values at 1", "hivfit stochastic --leap", "fit.table takes name at 1"} <= old
    # `data` has taken that place, as CHANGELOG.md says.
    assert old - new == {"hivfit.fit_model takes results at 1"}


def test_every_documented_target_remains(release, today):
    def make_targets(root):
        return set(re.findall(r"^\w+:", (root / "Makefile").read_text(), re.M))

    assert {"accept:"} <= make_targets(release.root) <= make_targets(today.root)
    named = set(re.findall(r"`snakemake ([a-z]+)`", (release.root / "docs/workflow.md").read_text()))
    rules = set(re.findall(r"^rule (\w+)", (today.root / "workflow/rules/targets.smk").read_text(), re.M))
    assert {"holdout"} <= named | {"backtest", "sbc"} <= rules


def test_every_released_model_file_and_the_config_load(release, monkeypatch):
    monkeypatch.chdir(release.root)
    config, observations = read_config({})[0], ingest(Path("data"))
    assert config.chosen_for("mobility")["sampling"] != config.chosen_for("border")["sampling"]
    fitted = set()
    for path in Path("models").glob("*.yaml"):
        load_model(path, observations=observations)
        if can_be_fitted(path):
            load_policy(load_model(path, fitted=True, observations=observations), observations)
            fitted.add(path.stem)
    assert set(config.models) <= fitted


def test_a_file_that_extends_a_shipped_model_can_still_remove_whatever_the_release_named(release, write):
    sections = ("parameters", "inputs", "define", "compartments", "flows", "outputs", "observe", "scenarios")
    for path in (release.root / "models").glob("*.yaml"):
        named = read_model(path, fitted=True).plain()
        removals = {section: dict.fromkeys(named[section]) for section in sections if named.get(section)}
        left = read_model(write(json.dumps({"extends": path.stem, **removals})), fitted=True).plain()
        assert not any(left[section].keys() & names.keys() for section, names in removals.items())
