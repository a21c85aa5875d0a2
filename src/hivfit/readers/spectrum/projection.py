"""A whole projection file as tidy observations."""

import datetime
import re
import zipfile
from pathlib import Path, PureWindowsPath

from hivfit.common.errors import Location
from hivfit.common.files import shown
from hivfit.observations.rows import MODEL_OUTPUT, Observation
from hivfit.readers.cells.archives import open_archive, read_member
from hivfit.readers.cells.messages import Notes
from hivfit.readers.cells.settings import TableSettings
from hivfit.readers.spectrum import children, epp, estimates, programme
from hivfit.readers.spectrum.rows import Projection
from hivfit.readers.spectrum.tagged import Tagged, tagged_tables

MAX_PART_BYTES = 50_000_000  # the largest known part has under 8 million
MAX_YEARS = 200
TAGS = ("FirstYear", "FinalYear", "ValidDate", "EPPPopulationAges", *estimates.TAGS, *programme.TAGS, *children.TAGS)
VERSION, DEMOGRAPHY, REGION = "Projection General", "UPDFileName", "Projection Parameters - Subnational Region Name2"
END_OF_YEAR_SINCE = 6.2
DAY_ZERO = datetime.date(1899, 12, 30)  # of its dates, as of a spreadsheet's


def read_projection(path: Path, raw: bytes, settings: TableSettings, notes: Notes) -> list[Observation]:
    """The rows of a `.PJNZ` file, from its bytes."""
    name = shown(path)
    archive = open_archive(raw, name)
    tables = tagged_tables(_text(_part(archive, ".dp", name)), TAGS, name)
    if not {"FirstYear", "FinalYear"} <= set(tables):
        raise Location(name).error(
            "has no projection (.DP) of Spectrum 5.5 or later; open the file in Spectrum and save it again"
        )
    first, last = (tables[tag].numbers(1, [1])[0, 0] for tag in ("FirstYear", "FinalYear"))
    if not 0 < last - first < MAX_YEARS:
        raise Location(name).error(
            f"its projection runs from {first:g} to {last:g}, which is not a possible span of years"
        )
    years = range(int(first), int(last) + 1)
    about = tagged_tables(_text(_part(archive, ".pjn", name)), (VERSION, DEMOGRAPHY, REGION), name)
    region = next((text for text in _texts(about, REGION) if not text.isdigit()), "national")
    # The only place that names the country is the UN's demographic file, as in `2024\South Africa_710_24.upd`.
    country = PureWindowsPath("".join(_texts(about, DEMOGRAPHY)[:1])).stem.split("_")[0]
    file = Projection(settings.country or country, region, settings.source_id or path.stem, name)
    _describe(_texts(about, VERSION), years, notes)
    saved = _year_saved(tables, archive)
    notes.add("assumed", f"numbers on ART from {saved}, when the file was saved, are targets")
    fit, xml = _text(_part(archive, ".spt", name)), _part(archive, ".xml", name)
    return [
        *programme.treatment(file, tables, years, saved, notes),
        *programme.eligibility(file, tables, years),
        *children.treatment(file, tables, years, saved),
        *children.mothers(file, tables, years, saved, notes),
        *children.breastfeeding(file, tables, years),
        *programme.surveys(file, tables, notes),
        *programme.antenatal_testing(file, tables, years, notes),
        *(epp.surveillance(file, xml, epp.fitted_ages(fit)) if xml else ()),
        *epp.fitted_curves(file, fit),
        *estimates.estimates(file, tables, years, notes),
    ]


def _year_saved(tables: dict[str, Tagged], archive: zipfile.ZipFile) -> int:
    if days := re.match(r"[0-9]{5}(?![0-9])", "".join(_texts(tables, "ValidDate"))):
        return (DAY_ZERO + datetime.timedelta(int(days[0]))).year
    return max(member.date_time[0] for member in archive.infolist())


def _describe(general: list[str], years: range, notes: Notes) -> None:
    # Such as `6.13`, `6,13` or `6.43 Beta 11`.
    numbers = (found[0] for text in general if (found := re.match(r"[0-9]+[.,][0-9]+", text)))
    version = next(numbers, "").replace(",", ".")
    notes.add("recognised", f"a projection by Spectrum {version or 'of an unknown version'}, {years[0]} to {years[-1]}")
    notes.add("recognised", f"rows whose `kind` is {MODEL_OUTPUT} are estimates: compare with them, do not fit them")
    if version:
        when = "31 December" if float(version) >= END_OF_YEAR_SINCE else "mid-year"
        notes.add("assumed", f"years as the file names them: ART is at 31 December, and Spectrum's results at {when}")


def _part(archive: zipfile.ZipFile, suffix: str, file: str) -> bytes:
    """The part with this suffix, or no bytes. Folders are left out: they hold EPP's templates and a Mac's extras."""
    names = [name for name in archive.namelist() if name.lower().endswith(suffix) and not re.search(r"[/\\]", name)]
    if len(names) > 1:
        raise Location(file).error(f"holds more than one projection: {', '.join(names[:5])}")
    return read_member(archive, names[0], file, MAX_PART_BYTES) if names else b""


def _text(raw: bytes) -> str:
    try:
        return raw.decode("utf-8-sig")
    except UnicodeError:  # older versions write Windows's code page
        return raw.decode("cp1252", errors="replace")


def _texts(tables: dict[str, Tagged], tag: str) -> list[str]:
    return [row[0] for row in tables[tag].filled if row[0]] if tag in tables else []
