"""The commands of docs/tutorials/thesis.md."""

import shutil

import pandas as pd
import pytest
from latex_support import compiled
from manual import follow


@pytest.mark.slow
def test_printed_equations_and_kenyas_surveys_become_a_chapter(tmp_path):
    # Without LaTeX its two programs do nothing, and the test is skipped once all else has been checked.
    stand_ins = "" if shutil.which("pdflatex") else "pdflatex() { :; }; bibtex() { :; }"
    follow("docs/tutorials/thesis.md", tmp_path, first=stand_ins)

    study = tmp_path / "thesis"
    assert pd.read_csv(study / "results/summary.csv")["converged"].all()
    pd.testing.assert_frame_equal(
        pd.read_csv(study / "chapter/controls.csv"), pd.read_csv(study / "controls.csv"), rtol=1e-3, atol=5e-3
    )
    assert set(pd.read_csv(study / "chapter/strategies.csv")["strategy"]) == {"no control", "u_1", "u_2", "u_1 + u_2"}
    pages = compiled(study / "chapter")
    for words in ("So the fit converged", "The benefit across the posterior", "Kenya AIDS Indicator Survey 2012"):
        assert words.replace(" ", "") in pages
    assert "NOTCONVERGE" not in pages
