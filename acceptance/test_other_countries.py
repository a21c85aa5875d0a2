"""The model by age and sex, on other countries' files. They lie beside the checkout, and are never part of it."""

import shutil

import pandas as pd
import pytest
from manual import ROOT, environment_with, follow, shell

OUTSIDE = ROOT.parent / "shared/outside"
# Its file has no demography and no counts on treatment, so Kenya's age structure and UNAIDS's coverage stand in.
MALAWI = """
extends: [parts/age_and_sex, parts/kenya_demography, parts/antenatal_errors]
tables: [malawi_primary.csv, unaids_2025.csv, natural_history.csv,
  kenya/population.csv, kenya/mortality.csv, kenya/fertility.csv]
observe:
  surveys:
    output: prevalence
    data: {source_id: [mwi_dhs, mwi_phia], indicator: hiv_prevalence}
    subset: true
    likelihood: beta_binomial
  antenatal:
    data: {source_id: mwi_anc, indicator: hiv_prevalence, population_group: antenatal}
  coverage:
    output: art_coverage
    stratum: all
    data: {country: Malawi, indicator: art_coverage}
    likelihood: logit_normal
    sd: 0.3
    correlated_over: 5
"""

pytestmark = pytest.mark.skipif(not OUTSIDE.exists(), reason="other people's files are not beside this checkout")


def assert_fits(results):
    assert pd.read_csv(results / "summary.csv")["converged"].all()
    assert pd.read_csv(results / "country/goodness.csv", index_col="entry").loc["surveys", "coverage"] >= 0.85


def test_botswanas_primary_data_give_epps_prevalence(tmp_path):
    environment = environment_with(PJNZ=str(OUTSIDE / "spectrum/Botswana2018.PJNZ"))
    assert " more deaths (" in follow("docs/tutorials/spectrum.md", tmp_path, environment).stderr
    curves = pd.read_csv((results := tmp_path / "country/results") / "country/projections.csv")
    national = curves.query("scenario == 'baseline' and output == 'prevalence' and stratum == 'all'")
    prevalence = national.set_index("time")["median"]
    assert prevalence[[2000, 2010]].tolist() == pytest.approx([0.2707, 0.2327], abs=0.02)
    assert_fits(results)
    assert {"donor_withdrawal", "pmtct_down_a_third", "targets_95"} <= set(curves["scenario"])
    assert "All prices are Kenya" in (results / "report.html").read_text()
    indicators = pd.read_csv(results / "country/indicators.csv").query("time == 2017")
    assert indicators["number"].nunique() == 7
    assert indicators.dropna(subset="compared_value")["number"].nunique() == 5


def test_malawis_surveys_and_sites_are_fitted(tmp_path):
    shell("hivfit init country", tmp_path)
    for name in ("malawi_primary.csv", "unaids_2025.csv"):
        shutil.copy(OUTSIDE / "countries" / name, tmp_path / "country/models")
    (tmp_path / "country/models/country.yaml").write_text(MALAWI)
    shell("hivfit fit country", tmp_path / "country")
    assert_fits(tmp_path / "country/results")
