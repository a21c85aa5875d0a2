"""What a header, a title or a file's name says about the figures under it."""

import re
from functools import lru_cache

from hivfit.data.labels import label_key

# The first that matches wins. A blank marks what is not an indicator, however it sounds.
INDICATORS = (
    (r"density|change|growth|ratio\b|error|\bse\b|rank|\bhsv|syphilis|malaria|\btb\b|hepatitis", ""),
    (r"preval|\bprev\b|(%|percent) (hiv )?positive|positivity", "hiv_prevalence"),
    (r"incidence", "hiv_incidence"),
    (r"circumcis", "circumcision_coverage"),
    (r"(\bart\b|antiretroviral|treatment).*(coverage|%)|coverage.*(\bart\b|antiretroviral)", "art_coverage"),
    (r"new (hiv )?infections", "new_infections"),
    (r"(aids|hiv).*deaths", "aids_deaths"),
    (r"plhiv|living with hiv", "plhiv"),
    (r"populatio|\bpop\b|census", "population"),
    (r"\btrips\b", "trips"),
)
UNITS = (
    (r"per 100[, ]?000", "per_100000_per_year"),
    (r"per 1[, ]?000", "per_1000_per_year"),
    (r"(?<!95)%|per ?cent|\bpct\b|per 100\b", "percent"),
    (r"proportion|fraction", "proportion"),
    (r"thousands|\b000s", "thousands"),
    (r"millions", "millions"),
)
SEXES = {
    "female": ("female", "females", "women", "woman", "f"),
    "male": ("male", "males", "men", "man", "m"),
    "both": ("both", "bothsexes", "total", "all", "totalsex", "allsexes"),
    "intersex": ("intersex",),
}
YEAR = r"(?<![0-9])(?:19|20)[0-9]{2}(?: ?[-/\N{EN DASH}] ?(?:(?:19|20)[0-9]{2}|[0-9]{2}))?(?![0-9])"
AGE = r"(?<![0-9-])([0-9]{1,2}) ?(?:(?:-|\N{EN DASH}|to) ?([0-9]{1,2})(?![0-9])|\+)"


@lru_cache(maxsize=4096)
def sex_of(label: str) -> str | None:
    return next((sex for sex, words in SEXES.items() if label_key(label) in words), None)


@lru_cache(maxsize=4096)
def meaning(text: str) -> dict[str, str]:
    """Any of indicator, unit, sex, age and year. What the text names two of, it leaves open."""
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z0-9])", " ", text[:500]).lower()
    found = {}
    for name, rules in (("indicator", INDICATORS), ("unit", UNITS)):
        found[name] = next((value for pattern, value in rules if re.search(pattern, words)), "")
    sexes = {sex for word in re.findall(r"[a-z]{3,}", words) if (sex := sex_of(word))}
    named = sexes - {"both"} or sexes
    found["sex"] = named.pop() if len(named) == 1 else ""
    years = set(re.findall(YEAR, words))
    found["year"] = years.pop() if len(years) == 1 else ""
    ages = set(re.findall(AGE, re.sub(YEAR, "", words)))
    found["age"] = "{}-{}".format(*ages.pop()).rstrip("-") if len(ages) == 1 else ""
    found["age"] += "+" if found["age"].isdigit() else ""
    return {name: value for name, value in found.items() if value}
