"""The manual's examples and links agree with the code and with each other."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAliasType, get_args, get_origin
from urllib.parse import unquote

import pytest
import yaml
from pydantic import BaseModel
from support import ROOT

from hivfit.common.config import Config
from hivfit.common.study import Study
from hivfit.model.editor_schema import editor_schema
from hivfit.model.load import load_alternative, load_model
from hivfit.model.read import LISTS
from hivfit.model.schema import ModelFile
from hivfit.readers.cells.settings import TableSettings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


class Example(NamedTuple):
    page: Path
    line: int
    text: str

    def __str__(self) -> str:
        return f"{self.page.relative_to(ROOT)}:{self.line}"

    @property
    def content(self) -> dict[str, Any]:
        return yaml.safe_load(self.text)

    @property
    def file_name(self) -> str:
        """A first line such as `# models/sir.yaml` names an example, so that later ones can extend it."""
        named = re.match(r"# models/(\w+\.yaml)\n", self.text)
        return named[1] if named else f"line_{self.line}.yaml"

    @property
    def is_whole_model(self) -> bool:
        keys = self.content.keys()
        return "extends" in keys or ("compartments" in keys and bool(keys & {"flows", "equations"}))


def examples_in(page: Path) -> Iterator[Example]:
    text = page.read_text()
    for block in FENCED.finditer(text):
        if block[1] == "yaml":
            yield Example(page, text.count("\n", 0, block.start()) + 1, block[2])


EXAMPLES = [example for page in PAGES for example in examples_in(page)]


def fields_of(section: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def keys_in(value: Any, annotation: Any) -> Iterator[tuple[type[BaseModel], str]]:
    """Each key that a value of this type uses, with its section. An example is a fragment, so none is required."""
    if isinstance(annotation, TypeAliasType):
        return
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, item in value.items() if isinstance(value, dict) else ():
            yield annotation, key
            yield from keys_under(annotation, key, item)
    elif get_origin(annotation) in (dict, list):
        items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        for item in items:
            yield from keys_in(item, get_args(annotation)[-1])
    else:
        for choice in get_args(annotation):
            yield from keys_in(value, choice)


def keys_under(section: type[BaseModel], key: str, value: Any) -> Iterator[tuple[type[BaseModel], str]]:
    annotation = fields_of(section).get(key)
    if key in ("changes", "when_fitted") and annotation == dict[str, Any]:
        annotation = ModelFile
    if section is ModelFile and key in LISTS and isinstance(value, list):
        value = [{name: part for name, part in item.items() if name != "name"} for item in value]
    return keys_in(value, annotation)


def unknown_keys(content: dict[str, Any], annotation: Any) -> list[str]:
    return [
        f"{section.__name__}.{key}"
        for section, key in keys_in(content, annotation)
        if key not in fields_of(section) and section.model_config["extra"] == "forbid"
    ]


def file_type(example: Example) -> Any:
    """Whether an example is of `tables.yaml`, the config or a model file. None if it is of another program's file."""
    keys = set(example.content)
    if all(Path(key).suffix for key in keys):
        return dict[str, TableSettings]
    if keys & (fields_of(Config).keys() - fields_of(ModelFile).keys()):
        return Config
    # A Snakemake profile
    return None if "executor" in keys else ModelFile


@pytest.mark.parametrize("example", EXAMPLES, ids=str)
def test_an_example_has_only_keys_that_exist(example):
    assert unknown_keys(example.content, file_type(example)) == []


def test_a_misspelt_key_would_be_noticed():
    content = {"when_fitted": {"observe": [{"name": "a", "site_effect": {"within": {"sigma": 1}}}]}}
    assert unknown_keys(content, ModelFile) == ["SiteGroups.sigma"]


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    parts = get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        parts = tuple(fields_of(annotation).values())
    for part in parts:
        yield from sections_in(part)


def declared_name(section: type[BaseModel], key: str) -> str:
    """A key that several sections inherit, such as `source`, is declared once and needs one example."""
    owners = [base for base in section.__mro__ if issubclass(base, BaseModel) and key in fields_of(base)]
    return f"{(owners or [section])[-1].__name__}.{key}"


def test_every_key_of_a_model_file_has_an_example():
    # The editors' schema leaves out the keys that are accepted only so that old files still load.
    schema = editor_schema()
    offered = {"ModelFile": schema, **schema["$defs"]}
    wanted = {
        declared_name(section, key)
        for section in sections_in(ModelFile)
        for key in fields_of(section).keys() & offered[section.__name__]["properties"]
    }
    models = [example.content for example in EXAMPLES if file_type(example) is ModelFile]
    shown = {declared_name(section, key) for content in models for section, key in keys_in(content, ModelFile)}
    assert {"ModelFile.start", "SiteGroups.by", "Objective.from"} <= wanted
    assert sorted(wanted - shown) == []


@pytest.mark.parametrize("example", [example for example in EXAMPLES if example.is_whole_model], ids=str)
def test_an_example_of_a_whole_model_loads(example, write):
    paths = {other: write(other.text, other.file_name) for other in examples_in(example.page)}
    model = load_model(paths[example], study=Study(ROOT))
    if model.spec.observe or "when_fitted" in example.content:
        fitted = load_model(paths[example], fitted=True, study=Study(ROOT))
        assert any(target.rows for target in fitted.observed)
        for name in fitted.spec.alternatives:
            load_alternative(fitted, name)


def prose_of(page: Path) -> str:
    return FENCED.sub("", page.read_text())


@cache
def anchors_of(page: Path) -> set[str]:
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link: str, page: Path) -> bool:
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_within_the_project_resolves(page):
    text = re.sub(r"`[^`\n]*`", "", prose_of(page))
    links = [link for link in re.findall(r"\]\(([^)\s]+)\)", text) if "://" not in link]
    assert [link for link in links if not resolves(link, page)] == []
