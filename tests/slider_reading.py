"""Moves the report's sliders by keyboard, and reads their figures as a person would."""

import math
import re

FIGURE = r"\d[\d,]*(?:\.\d+)?(?: million| billion)?"


def move(page, name, label):
    """Press the right arrow, from the first stop, until the slider shows the label."""
    slider = page.locator(f"#sliders input[name={name}]")
    slider.press("Home")
    for _ in range(int(slider.get_attribute("max"))):
        if slider.get_attribute("aria-valuetext") != label:
            slider.press("ArrowRight")
    assert page.locator(f"#sliders strong[data-{name}]:visible").all_inner_texts() == [label]


def sentences(page, heading):
    """The results that are visible under a heading."""
    return page.locator(f"#sliders div:has(> h3:text-is('{heading}')) .result:visible").all_inner_texts()


def value_of(figure):
    digits, _, word = figure.partition(" ")
    return float(digits.replace(",", "")) * {"": 1, "million": 1e6, "billion": 1e9}[word]


def figures(lines, phrase):
    """The central figure and the ends of the interval at the first place that has the phrase, with # for the figure."""
    pattern = re.escape(phrase).replace(r"\#", f"({FIGURE})") + rf" \(\$?({FIGURE}) to \$?({FIGURE})\)"
    found = re.search(pattern, " ".join(lines))
    assert found, (phrase, lines)
    return list(map(value_of, found.groups()))


def assert_rounded(shown, exact, slack=0.0):
    """The shown figures are the exact ones to two significant digits or more, give or take a share of them."""
    for figure, value in zip(shown, exact, strict=True):
        rounding = max(0.5 * 10 ** (math.floor(math.log10(value)) - 1), 0.5)
        assert abs(figure - value) <= rounding + slack * value, (shown, list(exact))
