"""Checks what `hivfit update` says against real refits. Run `python -m benchmarks.update_parts`.

The boarding school's outbreak is fitted without its last days, which are then added. Each row's part in the move of R0
is set beside a refit in which that row is as the earlier fit expected. Refits with other seeds count false moves.
"""

import contextlib
import itertools
import tempfile
from pathlib import Path

import hivfit
from hivfit.analyse.checks.moved import moves_table
from hivfit.analyse.checks.moves import Comparison, Fitted
from hivfit.common.config import Settings
from hivfit.common.study import SHIPPED
from hivfit.model.load import load_policy

NEW_ROWS = 4
SEEDS = 6


def fitted(name: str, old: dict[str, float], new: dict[str, float], seed: int = 1) -> Fitted:
    tables = {f"{name}_{stem}.csv": rows for stem, rows in (("old", old), ("new", new)) if rows}
    for table, rows in tables.items():
        lines = "".join(f"{day},in_bed,{count:.0f},school\n" for day, count in rows.items())
        Path(table).write_text("day,indicator,value,source_id\n" + lines)
    Path(f"{name}.yaml").write_text(f"extends: boarding_school\ntables: [{', '.join(tables)}]\n")
    fit = hivfit.fit_model(f"{name}.yaml", seed=seed, threads=1, least_squares={"starts": 2, "profile": False})
    return Fitted(fit.model, fit.draws.values, fit.draws.r0)


def estimates(fit: Fitted) -> dict:
    return {("R0", "R0"): fit.r0} | {
        ("parameter", name): own for name, own in zip(fit.names, fit.values.T, strict=True)
    }


def main() -> None:
    rows = list(hivfit.read_table(SHIPPED / "data/boarding_school.csv")[["year", "value"]].itertuples(index=False))
    old, new = dict(rows[:-NEW_ROWS]), dict(rows[-NEW_ROWS:])
    before, after = fitted("before", old, {}), fitted("after", old, new)
    moves, parts = Comparison(before, after, "after_new.csv", load_policy(after.model), Settings()).tables()
    print(f"R0 moved by {moves.set_index('quantity').loc['R0', 'change']:.3f}")
    for day, part in zip(new, parts[parts["quantity"] == "R0"].itertuples(), strict=True):
        refit = fitted(f"day_{day}", old, new | {day: part.expected})
        real = moves_table({("R0", "R0"): refit.r0}, {("R0", "R0"): after.r0}).iloc[0]
        print(f"day {day}: part {part.part:.3f} +- {part.noise:.3f}, refit {real['change']:.3f} +- {real['noise']:.3f}")
    repeats = [after, *(fitted(f"seed_{seed}", old, new, seed) for seed in range(2, SEEDS + 1))]
    pairs = list(itertools.combinations(map(estimates, repeats), 2))
    false = sum(moves_table(*pair)["moved"].any() for pair in pairs)
    print(f"{false} of {len(pairs)} pairs of fits to the same rows show a move")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
