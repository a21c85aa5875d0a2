"""`hivfit init`: makes a working folder, or upgrades one. Neither loses a file of the user's."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

from hivfit.common.errors import Location
from hivfit.common.files import replacing, shown
from hivfit.common.study import SHIPPED

# The schemas are for editors, which model files point to. The rules themselves stay in the installation.
SUPPORT = ("Snakefile", "environment.yml", "profiles", "workflow/schemas")
CONTENTS = (*SUPPORT, "config", "data", "models")
# What a folder held when it had its own copy of the rules.
OLD_RULES = ("alternatives", "areas", "checks", "data", "explore", "fit", "report", "scenarios", "common")
OLD_WORKFLOW = (
    "workflow/.shipped.sha256",
    "workflow/notebooks/diagnostics.ipynb",
    *(f"workflow/report/{name}.rst" for name in ("report", "scenarios", "summary")),
    *(f"workflow/rules/{name}.smk" for name in OLD_RULES),
)
ASIDE = "before_refresh"


def has_old_rules(folder: Path) -> bool:
    common = folder / "workflow/rules/common.smk"
    return common.is_file() and b"from hivfit." in common.read_bytes()


def has_own_snakefile(folder: Path) -> bool:
    """Whether the folder has a Snakefile that includes hivfit's installed rules."""
    return (folder / "Snakefile").is_file() and b"hivfit.workflow" in (folder / "Snakefile").read_bytes()


def create_folder(folder: Path) -> Iterator[str]:
    written = 0
    for name in _shipped_files(CONTENTS):
        target = folder / name
        if not (target.is_symlink() or target.exists()):
            _copy(name, folder)
            written += 1
        elif _differs(name, folder):
            yield f"kept your {shown(target)}"
    yield f"Wrote {written} files. In {folder.resolve().name}, run `hivfit check`, and then `hivfit fit MODEL`."


def refresh_folder(folder: Path) -> Iterator[str]:
    """The config, models, data, results and profiles are left alone, as is a Snakefile that has the present form."""
    is_old = has_old_rules(folder)
    if not (is_old or has_own_snakefile(folder)):
        raise Location(shown(folder)).error("is not a working folder of hivfit's; `hivfit init DIR` makes one")
    replaceable = ["environment.yml", "workflow/schemas", *(["Snakefile"] * (not has_own_snakefile(folder)))]
    outdated = [name for name in _shipped_files(replaceable) if _differs(name, folder)]
    # The old rules go last, so that a refresh that is cut short can be run again.
    leaving = [name for name in (*outdated, *map(Path, OLD_WORKFLOW * is_old)) if (folder / name).exists()]
    candidates = (folder / (f"{ASIDE}_{number}" if number > 1 else ASIDE) for number in itertools.count(1))
    aside = next(path for path in candidates if not path.exists())
    for name in leaving:
        (aside / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).rename(aside / name)
        if name in outdated:
            _copy(name, folder)
    for name in _shipped_files(SUPPORT):
        if not ((folder / name).is_symlink() or (folder / name).exists()):
            _copy(name, folder)
            yield f"added {shown(folder / name)}"
    if leaving:
        yield f"Moved {len(leaving)} outdated file(s) to {shown(aside)}, with any edits of yours."
    if is_old:
        yield "The rules are now part of the installation. If you added any of your own, copy them to the Snakefile."
    yield "The folder is up to date."


def _shipped_files(names: Iterable[str]) -> list[Path]:
    paths = (path for name in names for path in (SHIPPED / name, *(SHIPPED / name).rglob("*")))
    return sorted(path.relative_to(SHIPPED) for path in paths if path.is_file())


def _differs(name: Path, folder: Path) -> bool:
    return not (folder / name).is_file() or (folder / name).read_bytes() != (SHIPPED / name).read_bytes()


def _copy(name: Path, folder: Path) -> None:
    try:
        with replacing(folder / name) as scratch:
            scratch.write_bytes((SHIPPED / name).read_bytes())
    except OSError as error:
        raise Location(shown(folder / name)).error(f"cannot be written: {error.strerror}") from None
