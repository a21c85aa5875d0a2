"""Fit compartmental HIV models to data. The stages run data, model, solve, fit, analyse, report, cli."""
