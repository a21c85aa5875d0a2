"""A working folder of three small synthetic fits, and a server on it. No figure here is real."""

import re
import subprocess
import sys
import warnings
from pathlib import Path

from small_country import write_country
from support import SIR

from hivfit import ModelWarning, fit_model

MARKUP = "<img src=x onerror=alert(1)>"
CONFIG = """\
models: [towns]
settings:
  threads: 1
  least_squares: {starts: 1, profile: false}
  sampling: {chains: 2, draws: 40, tune: 60, retry: false}
  analysis: {curve_draws: 60, reproduction_draws: 10}
"""
# Ten towns with no travel between them. Two fixed rates lie between the stops of a slider.
TOWNS = f"""\
title: "{MARKUP} towns"
start: 2000
end: 2020
tables: cases.csv
dimensions:
  town: {{indices: i, labels: [Ash, Ashby, Birch, Cedar, Dale, Elm, Fir, Gorse, Hazel, "{MARKUP}"]}}
parameters:
  beta: {{value: 0.3, prior: {{LogNormal: {{median: 0.3, sigma: 0.2}}}}}}
  risk[i]: [1, 1, 1.2, 1, 1, 1, 1, 1, 1, 1]
  leaving: 0.0234
  waning: 1/35
compartments: {{"S[i]": 9900, "I[i]": 100}}
flows:
  infection: {{from: "S[i]", to: "I[i]", per_head: "risk[i] * beta * I[i] / 10000", infection: true}}
  back: {{from: "I[i]", to: "S[i]", per_head: leaving + waning}}
outputs:
  new_infections: {{value: "over_year(sum(i, infection[i]))", label: "{MARKUP} cases", unit: persons_per_year}}
  new_infections[i]: over_year(infection[i])
  ill: sum(i, I[i])
observe: [{{output: ill, data: {{indicator: cases}}, likelihood: normal, sd: 500}}]
levers:
  contact: {{label: "{MARKUP} contact", parameter: risk, range: [0, 2]}}
  leaving: {{parameter: leaving, change: set, range: [0, 1]}}
  waning: {{parameter: waning, change: set, range: [0, 1]}}
"""
# As in a published model, no output counts infections or deaths. Time is in days, and stops with the data.
PAPER = f"""{SIR}\
title: An outbreak, as published
time_unit: day
tables: days.csv
observe: [{{output: I, data: {{indicator: cases}}, likelihood: poisson}}]
"""
TABLES = {
    "cases.csv": "year,indicator,value,unit\n2002,cases,1700,persons\n2008,cases,7200,persons\n",
    "days.csv": "day,indicator,value,unit\n2,cases,22,persons\n8,cases,171,persons\n30,cases,20,persons\n",
}
PROGRAMME = """\
  aids_deaths: over_year(sum(s, sum(a, death[s, a])))
  dalys: over_year(20 * sum(s, sum(a, death[s, a])))
  new_infections: over_year(sum(s, sum(a, infection[s, a])))
  starts: over_year(sum(s, sum(a, treatment[s, a])))
levers: {starting: {label: Starting treatment, parameter: starting}}
costs: {price_year: 2020, discount_rate: 0.03, follow_up: 0, items: {start: {output: starts, cost: 100}}}
budget:
  from: 2020
  amounts: [20000]
  averting: dalys
  options:
    starting: {parameter: starting, cost: start, eligible: "sum(s, sum(a, I[s, a]))"}
    advice: {parameter: caution, cost: 0.3, eligible: 500000}
spending:
  from: 2020
  draws: 10
  services:
    starting: {cost: start, scales: starting}
    advice: {cost: {value: 1}, volume: 200000, eligible: 500000, lowers: {parameter: force, by: 0.3}}
observe:
"""


def fit(folder, name):
    # So few draws do not converge.
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return fit_model(folder / f"models/{name}.yaml", results=folder / "results")


def write_models(folder):
    (models := folder / "models").mkdir()
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(CONFIG)
    country = write_country(models).read_text()
    for old, new in (
        ("parameters:\n", "parameters:\n  starting: 0.07\n  caution: 0\n"),
        ("per_head: 0.07", "per_head: starting"),
        ("/ 600000", "/ 600000 / (1 + caution)"),
        ("observe:\n", PROGRAMME),
    ):
        country = country.replace(old, new, 1)
    for name, text in {"country.yaml": country, "towns.yaml": TOWNS, "paper.yaml": PAPER, **TABLES}.items():
        (models / name).write_text(text)


class Server:
    """`hivfit serve` in a folder, on a free port. Started again, it takes the same port."""

    def __init__(self, folder):
        self.folder = folder
        self.port = 0

    def start(self):
        command = [Path(sys.executable).with_name("hivfit"), "serve", "--port", str(self.port)]
        self.process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, text=True)
        found = (re.search(r"127\.0\.0\.1:(\d+)", line) for line in self.process.stdout)
        self.port = int(next(filter(None, found))[1])

    def stop(self):
        self.process.kill()
        self.process.communicate()
