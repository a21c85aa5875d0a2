"""Files that must stay in step with each other."""

import ast
import json
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import jsonschema
import pandas as pd
import pytest
import yaml
from support import ROOT

from hivfit.common.config import Config
from hivfit.common.yamlfile import read_yaml
from hivfit.model.editor_schema import editor_schema
from hivfit.model.load import load_model, load_policy
from hivfit.model.read import can_be_fitted
from hivfit.model.sections.risk_groups import read_risk_groups
from hivfit.readers.sources import read_sources
from hivfit.report.sources import cited_sources
from hivfit.results.storage import read_csv, write_csv


def test_the_conda_environment_lists_what_pyproject_does():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = [f"python{project['requires-python']}", "pip", *project["dependencies"]]
    assert [entry.replace("matplotlib-base", "matplotlib") for entry in conda] == expected


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("with_extra", [False, True], ids=["the library", "the extras"])
def test_every_package_that_the_library_imports_is_declared(with_extra):
    def plain(name):
        return re.match(r"[\w-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = set(map(plain, project["dependencies"] + (extras["petab"] + extras["serve"]) * with_extra))
    paths = [
        path
        for path in (ROOT / "src").rglob("*.py")
        if with_extra or not {"petab", "explorer", "serve.py"} & set(path.parts[-2:])
    ]
    imported = {name for path in paths for name in imported_packages(path)}
    others, providers = imported - {"hivfit", *sys.stdlib_module_names}, packages_distributions()
    assert {"numpy", "yaml"} <= others
    assert {name for name in others if declared.isdisjoint(map(plain, providers.get(name, ())))} == set()


def test_the_config_schema_is_the_one_that_the_code_checks():
    assert json.loads((ROOT / "workflow/schemas/config.schema.json").read_text()) == Config.model_json_schema()


def test_the_model_schema_is_current_and_accepts_every_shipped_file_but_not_a_misspelling():
    schema = json.loads((ROOT / "workflow/schemas/model.schema.json").read_text())
    assert schema == editor_schema()
    validator = jsonschema.Draft202012Validator(schema)
    for path in (ROOT / "models").rglob("*.yaml"):
        validator.validate(read_yaml(path).plain())
    assert not validator.is_valid({"flows": {"a": {"form": "S"}}})


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "models").glob("*.yaml")))
def test_a_shipped_model_cites_only_listed_sources_and_evidence(name):
    model = load_model(name, fitted=can_be_fitted(ROOT / f"models/{name}.yaml"))
    from_tables = {"costs": load_policy(model).sources if model.observed else ()}
    from_tables["risk_groups"] = read_risk_groups(model).sources if model.spec.risk_groups else ()
    assert set(cited_sources(model, from_tables)) <= set(read_sources(ROOT / "data"))
    evidence = pd.read_csv(ROOT / "data/evidence.csv", index_col="quantity")["source_id"]
    for parameter in model.free_parameters:
        for quantity in set(re.findall(r"\w+_\w+", parameter.basis)) - set(model.quantities):
            assert evidence[quantity] in parameter.sources


def test_a_name_that_looks_like_a_formula_is_stored_as_text_and_read_back_whole(tmp_path):
    table = pd.DataFrame({"stratum": ["=1+1", "'=x", "@a", "NA", "007", ""], "median": [-1.0, 2, 3, 4, 5.5, 6]})
    write_csv(tmp_path / "t.csv", table)
    assert (tmp_path / "t.csv").read_text().splitlines()[1] == "'=1+1,-1"
    pd.testing.assert_frame_equal(read_csv(tmp_path / "t.csv"), table)
