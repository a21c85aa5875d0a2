"""What `hivfit check` and `hivfit series` say of rows that are joined or left out. Every table is synthetic."""

import re
import shutil
from pathlib import Path

import pytest
import yaml
from support import POSITIVE, ROOT, row

from hivfit.cli.catalogue import list_series
from hivfit.cli.check import check_folder
from hivfit.common.errors import InputError, Location
from hivfit.common.study import HERE
from hivfit.model.load import load_model, load_policy
from hivfit.observations.select import Selection, select
from hivfit.readers.reader import ingest

MODEL = f"""\
start: 2000
parameters: {{k: {{value: 0.1, {POSITIVE}}}}}
compartments: {{T: 100}}
flows: [{{to: T, rate: k * T}}]
"""
ENTRY = "{output: T, data: {%s}, likelihood: log_normal, sd: 0.1}"
HEADER = "country,area,sex,year,indicator,value,unit\n"


def table(*years, indicator="on_art", country="Examplia", area="national", sex="both"):
    return "".join(f"{country},{area},{sex},{year},{indicator},{year - 1800},persons\n" for year in years)


@pytest.fixture
def folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("models: [mine]", "config/config.yaml")
    write(HEADER + table(2001, 2002), "data/observations/old.csv")

    def prepare(data="indicator: on_art, source_id: old", more="", **tables):
        write(f"{MODEL}{more}observe:\n  counts: {ENTRY % data}\n", "models/mine.yaml")
        for name, text in tables.items():
            write(HEADER + text, f"data/observations/{name}.csv")

    return prepare


def checked(*names):
    return "\n".join(check_folder(names, every_row=False))


def follow(text, name="mine"):
    """Edits the model's file as the advice says, from its words alone."""
    path = Path(f"models/{name}.yaml")
    content = yaml.safe_load(path.read_text())
    for listed in re.findall(r"add `(\S+)` to the list under `tables`", text):
        content["tables"].append(listed)
    for line in re.findall(r"- in \S+, add\n +(.*)", text):
        content |= yaml.safe_load(line)
    for entry, keys in re.findall(r"in the `data` of `(\w+)` at \S+ write `(.*)`", text):
        (content.get("inputs", {}) | content["observe"])[entry]["data"] |= yaml.safe_load(f"{{{keys}}}")
    for keys, line in re.findall(r"under `(.*)` in \S+ add\n +(.*)", text):
        *outer, last = keys.split(": ")
        section = content.setdefault(outer[0], {}) if outer else content
        added = yaml.safe_load(line)
        section[last] = section[last] + added if isinstance(added, list) else section.get(last, {}) | added
    path.write_text(yaml.safe_dump(content))
    return sorted(item.time for item in load_model(name, fitted=True).rows)


def test_a_folder_whose_rows_are_all_used_has_no_more_to_say(folder):
    folder()
    assert checked().endswith("\nNo mistakes found.")


@pytest.mark.parametrize(
    ("data", "more", "cause"),
    [
        ("indicator: on_art, source_id: old", "", "takes only `source_id: old`"),
        ("indicator: on_art, years: [2000, 2002]", "", "takes only `years: [2000, 2002]`"),
        ("indicator: on_art", "tables: [observations/old.csv]\n", "does not read this table"),
        ("indicator: on_art, source_id: old", "tables: [observations/old.csv]\n", "does not read this table"),
    ],
)
def test_writing_what_check_says_makes_new_rows_used(folder, data, more, cause):
    folder(data, more, new=table(2003, 2004, indicator="on_treatment", country="", area="Examplia"))
    text = checked()
    assert "mine leaves out 2 rows of on_treatment, 2003 to 2004, in data/observations/new.csv (lines 2-3)" in text
    assert cause in text
    assert text.endswith("some of your rows are not used; see above.")
    assert follow(text) == [2001, 2002, 2003, 2004]
    assert checked().endswith("\nNo mistakes found.")


@pytest.mark.parametrize(
    "parent",
    [
        f"tables: [observations/old.csv]\nobserve: [{ENTRY % 'indicator: on_art, years: [2000, 2002]'}]",
        f"when_fitted: {{observe: [{ENTRY % 'indicator: on_art, source_id: old'}]}}",
    ],
)
def test_what_a_file_inherits_is_changed_in_that_file(folder, write, parent):
    folder(new=table(2003))
    write(MODEL + parent, "models/mine.yaml")
    write("extends: mine", "models/child.yaml")
    assert follow(checked("child"), "child") == [2001, 2002, 2003]
    assert load_model("child").name == "child"


def test_an_input_takes_later_rows_too(folder):
    inputs = "inputs: {size: {data: {indicator: population, years: [2000, 2005]}}}\n"
    folder(more=inputs, people=table(2005, 2010, indicator="population"))
    assert follow(checked()) == [2001, 2002, 2005, 2010]


@pytest.mark.parametrize("labels", [{"area": "Hill"}, {"country": "Elsewhere"}, {"sex": "female"}])
def test_rows_of_other_people_are_never_advised_into_the_same_curve(folder, labels):
    ((column, label),) = labels.items()
    folder(new=table(2003, **labels))
    assert f"They have {column} {label}" in checked()
    assert "To use them" not in checked()
    folder("indicator: on_art, country: Examplia, area: national, sex: both")
    assert "To use them instead" in checked()
    assert follow(checked()) == [2003]


def test_a_survey_takes_the_errors_of_surveys_and_only_in_the_places_that_the_model_has(folder, write):
    folder(
        clinic=table(2003, area="Hill", sex="female"), new=table(2004, area="Hill", sex="") + table(2004, area="Sea")
    )
    write(HEADER + table(2001, area="Hill") + table(2001, area="Vale"), "data/observations/old.csv")
    shared = "output: T, likelihood: log_normal, sd: 0.1, data: {indicator: on_art, source_id"
    text = f"""{MODEL}outputs: {{'T["Hill"]': T, 'T["Vale"]': 2 * T}}
observe:
  clinic: {{stratum: Hill, bias: 0.5, {shared}: clinic}}}}
  surveys: {{stratum_from: area, {shared}: old, sex: both}}}}
"""
    write(text, "models/mine.yaml")
    assert "bias" not in checked()
    assert "They have area Sea" in checked()
    assert follow(checked()) == [2001, 2001, 2003, 2004]


def test_a_total_of_rows_that_are_used_gets_no_advice(folder):
    rows = table(2003, sex="female") + table(2003, sex="male") + table(2003)
    folder("indicator: on_art, source_id: new, sex: [female, male]", new=rows)
    assert "(line 4)\n    They count the same people as rows of another `sex` that are used.\n\n" in checked()


def test_rows_before_the_start_are_named_apart_from_those_that_can_be_used(folder):
    folder("indicator: on_art, years: [2000, 2002]", new=table(1995, 2003))
    assert re.search(r"1 row of on_art, 1995, .*\n +They lie before the model's start, 2000;", checked())
    assert follow(checked()) == [2001, 2002, 2003]


def test_rows_that_the_model_would_refuse_get_the_reason_and_no_advice(folder, write):
    folder()
    write(HEADER + "Examplia,national,both,2003,on_art,0,persons\n", "data/observations/new.csv")
    assert "As they stand, the model would refuse them" in checked()
    assert "To use them" not in checked()


def test_a_table_that_no_model_reads_is_named(folder, write):
    folder(tests=table(2003, indicator="tests"))
    write(HEADER + table(2004), "data/astray.csv")
    text = checked()
    assert "No model here asks for 1 row of tests, 2003, in data/observations/tests.csv" in text
    assert "move the table to data/observations" in text
    shutil.move("data/astray.csv", "data/observations")
    assert follow(text) == [2001, 2002, 2004]


def test_shipped_rows_are_only_counted_and_a_row_added_to_their_table_stands_out(folder):
    for name in ("sources.csv", "observations/unaids_2020.csv"):
        shutil.copy(ROOT / "data" / name, Path("data", name))
    folder(more="inputs: {share: {data: {indicator: art_coverage, years: [2004, 2007]}}}\n")
    assert "leaves out 2 rows of the same indicators that came with hivfit" in checked()
    assert "NOT USED" not in checked()
    path = Path("data/observations/unaids_2020.csv")
    path.write_text(path.read_text() + path.read_text().splitlines()[-1].replace(",2009,", ",2010,") + "\n")
    assert "leaves out 1 row of art_coverage, 2010, in data/observations/unaids_2020.csv (line 8)" in checked()


def test_joined_sources_are_listed(folder):
    folder("indicator: on_art", new=table(2003))
    assert "joins several series in one curve: source_id old, new\n      source_id: old (2 rows" in checked()


@pytest.mark.parametrize("other", [{"country": "Elsewhere"}, {"area": "Hill"}])
def test_one_curve_for_different_places_is_refused_unless_the_file_or_the_config_asks(folder, write, other):
    ((column, label),) = other.items()
    folder("indicator: on_art", new=table(2003, **other))
    with pytest.raises(InputError, match=rf"(?s)chooses several series.*{column}: {label} \(1 row, 2003\)") as error:
        checked()
    keys, areas = re.findall(r"add `(.*?)`", str(error.value))
    write(areas + "\nmodels: []", "config/config.yaml")
    assert "mine: for each of 2 areas" in checked()
    assert checked("mine").endswith("\nNo mistakes found.")
    write("models: [mine]", "config/config.yaml")
    folder(f"indicator: on_art, {keys}")
    assert len(load_model("mine", fitted=True).rows) == 2
    folder(f"indicator: on_art, {column}: [{label}, {'Examplia' if column == 'country' else 'national'}]")
    assert len(load_model("mine", fitted=True).rows) == 3


@pytest.mark.parametrize(
    ("second", "errors", "is_refused"),
    [(0.12, "binomial", False), (0.4, "binomial", True), (0.4, "logit_normal, discrepancy: {sd: k}", False)],
)
def test_sites_may_be_samples_of_one_population_if_their_errors_allow(write, second, errors, is_refused):
    path = write(f"{MODEL}observe: [{{output: T / 1000, data: {{indicator: y}}, likelihood: {errors}}}]")
    shares = {"Hill": 0.1, "Vale": second}
    rows = [row(2001, share, unit="proportion", area=area, sample_size=500) for area, share in shares.items()]
    if is_refused:
        with pytest.raises(InputError, match="of different areas"):
            load_model(path, fitted=True, observations=rows)
    else:
        assert len(load_model(path, fitted=True, observations=rows).rows) == 2


def test_the_shipped_data_are_listed_where_a_model_joins_them(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(f"{MODEL}observe: [{{output: T, data: {{country: Kenya, indicator: hiv_prevalence}}, likelihood: normal}}]")
    with pytest.raises(InputError, match=r"(?s)several series.*kenphia2018.*add `source_id: unaids_2026`"):
        load_model("model.yaml", fitted=True)
    text = checked("any_country")
    assert "country: Ghana (36 rows, 1990 to 2025)" in text
    assert "No mistakes" not in text


@pytest.mark.parametrize(("written", "read"), [("on_art", "on_treatment"), ("on_treatment", "on_art")])
def test_synonyms_are_one_indicator_wherever_rows_are_chosen(write, written, read):
    data = f"{{indicator: {written}}}"
    text = f"""{MODEL}outputs: {{T: T}}
inputs: {{reported: {{data: {data}}}}}
observe: [{ENTRY % data[1:-1]}]
costs: {{price_year: 2001, discount_rate: 0, items: {{care: {{output: T, data: {data}}}}}}}
"""
    rows = [row(2001, 7, read)]
    model = load_model(write(text), fitted=True, observations=rows)
    assert list(model.observed[0].rows) == list(model.quantities["reported"].rows) == rows
    assert load_policy(model, rows).unit_costs == {"care": 7}


@pytest.mark.parametrize(
    ("other", "values"),
    [
        (row(2002, 8, "on_treatment"), [7, 8]),
        (row(2001, 7, "on_treatment"), [7]),
        (row(2001, 9, "on_treatment"), [7]),
        (row(2002, 0.5, "on_treatment", "proportion"), [7]),
    ],
    ids=["a later row", "a repeat", "another quantity", "another unit"],
)
def test_a_table_that_has_both_names_counts_nobody_twice(other, values):
    chosen = select([row(2001, 7, "on_art"), other], Selection(indicator=["on_art"]), Location("model.yaml"))
    assert [item.value for item in chosen] == values


@pytest.mark.parametrize("each", [False, True])
def test_the_keys_that_series_prints_choose_the_rows_that_it_counts(folder, write, each):
    folder(new=table(2003, 2004, sex="female") + table(2003, sex="male") + table(2003, country="Elsewhere"))
    write("source_id,title,kind\nold,Made up,primary\nnew,Made up,model_output\n", "data/sources.csv")
    text = "\n".join(list_series(HERE, ["on_treatment"], each))
    listed = re.findall(r"(\{.*\})\n +(\d+) rows?; (.*)", text)
    assert len(listed) == 3 + each
    for keys, count, rest in listed:
        chosen = select(ingest(Path("data")), Selection(**yaml.safe_load(keys)), Location("model.yaml"))
        assert len(chosen) == int(count)
        assert ("a model's estimate" if "new" in keys else "measured") in rest
    assert "1 row; 2003" in "".join(list_series(HERE, ["male"], each))
