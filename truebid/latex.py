"""Text and tables that plain pdflatex sets within the page, whatever the players are called."""

import re
import unicodedata
from collections.abc import Sequence

from anyascii import anyascii

_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "[": "{[}",
    "*": "{*}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "£": r"\pounds{}",
    "×": r"$\times$",
    "–": "--",
    "±": r"$\pm$",
}
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rHvc", strict=True))
# The other Greek capitals look like Latin ones, and have no command.
_GREEK_CAPITALS = re.compile("Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega")
_LATIN_TWINS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # noqa: RUF001
_MOST_COLUMNS = 4
_FIRST_WIDTH = 0.3
_LONGEST_WORD = 9


def latex_text(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _character(character: str) -> str:
    if character in _SPECIAL or " " <= character <= "~":
        return _SPECIAL.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    if base in _LATIN_TWINS:
        return _LATIN_TWINS[base]
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (FINAL )?(\w+)", unicodedata.name(base, "")):
        name = greek[3].lower().replace("lamda", "lambda")
        if greek[1] == "CAPITAL":
            name = name.capitalize()
        elif greek[2]:
            name = f"var{name}"
        if _GREEK_CAPITALS.fullmatch(name) or "\u03b1" <= base <= "\u03c9":
            return rf"$\{name}$"
    return "".join(map(_character, re.sub(r"[^ -~]", "", anyascii(character)) or "?"))


def latex_tables(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Longtables of a few columns each. Each repeats the first column."""
    places = range(1, len(header))
    count = -(-len(places) // _MOST_COLUMNS)
    tables = []
    for n in range(count):
        own = places[n * len(places) // count : (n + 1) * len(places) // count]
        caption = f"{title} ({n + 1} of {count})" if count > 1 else title
        tables.append(_longtable(caption, header, rows, [0, *own]))
    return "\n\n".join(tables)


def _longtable(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], places: Sequence[int]
) -> str:
    def row(cells: Sequence[str]) -> str:
        texts = (_cell(cells[place], right=place > 0) for place in places)
        return " & ".join(texts) + r" \tabularnewline"

    widths = [_FIRST_WIDTH] + [(1 - _FIRST_WIDTH) / _MOST_COLUMNS] * (len(places) - 1)
    columns = "".join(rf"p{{\dimexpr {width:g}\linewidth-2\tabcolsep\relax}}" for width in widths)
    head = r"\toprule", row(header), r"\midrule"
    lines = [rf"{{\small\begin{{longtable}}{{@{{}}{columns}@{{}}}}"]
    lines += [rf"\caption{{{latex_text(title)}}} \\", *head, r"\endfirsthead", *head, r"\endhead"]
    return "\n".join([*lines, *map(row, rows), r"\bottomrule", r"\end{longtable}}"])


def _cell(text: str, *, right: bool) -> str:
    """A line break stays, and a long name may break anywhere."""

    def word(letters: str) -> str:
        long = right and len(letters) > _LONGEST_WORD and re.search(r"[^\d,.()–-]", letters)
        return r"\allowbreak{}".join(map(latex_text, letters)) if long else latex_text(letters)

    text = unicodedata.normalize("NFC", text)
    if right:
        # An interval stands under its estimate.
        text = re.sub(r" (?=\(-?\d)", "\n", text)
    lines = (" ".join(map(word, line.split())) for line in text.split("\n"))
    alignment = r"\raggedleft " if right else r"\raggedright "
    return alignment + r"\linebreak{}".join(filter(None, lines))


def latex_note(text: str) -> str:
    """A paragraph in small type, to stand below tables."""
    return r"{\noindent\small\raggedright " + latex_text(text) + r"\par}"
