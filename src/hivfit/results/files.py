"""The names of the result files, by the step that writes them. docs/results.md says what each holds."""


def _tables(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}.csv" for name in names)


# In a model's folder.
FITTING = {
    "least_squares": (*_tables("observations", "least_squares"), "least_squares.txt", "mode.json"),
    "sample": ("draws.nc",),
    "analyse": (
        "posterior.nc",
        "diagnostics.json",
        *_tables("r0", "fit", "identifiability", "goodness", "sensitivity", "fitted_values"),
    ),
    "project": (
        *_tables("projections", "impact", "drivers", "quantiles", "indicators"),
        *_tables("allocation", "cost_effectiveness", "acceptability"),
    ),
    # Only for a model with the section of that name.
    "places": (*_tables("places", "place_indicators"), "places.json"),
    "risk_groups": _tables("risk_groups", "targeting", "targeting_grid"),
    "spending": _tables("spending", "spending_impact", "spending_places", "spending_grid"),
}
EXPLORING = {
    "explore": (
        *_tables("equilibria", "bifurcation", "sweeps", "contours", "global_sensitivity", "periodogram"),
        *_tables("stochastic", "own_r0", "printed"),
    ),
    "algebra": ("algebra.json",),
    "stability": ("stability.csv",),
}
DRAWING = {"notebook": ("diagnostics.ipynb",)}
MODEL_FILES = tuple(name for files in (FITTING | EXPLORING | DRAWING).values() for name in files)

# At the top of the results.
REPORTING = {
    "ensembles": _tables("ensembles"),
    "summary": _tables("summary", "papers", "comparison"),
    "report": ("report.html", "brief.html", "scenarios.xlsx"),
}
CHECKING = {
    "holdout": _tables("holdout"),
    "backtests": _tables("backtests"),
    "sbc": ("sbc.csv", "sbc.png"),
    "forecasts": _tables("forecasts", "forecast_cases"),
}

FILES = FITTING | EXPLORING | DRAWING | REPORTING | CHECKING | {"areas": _tables("areas")}
