"""Results as paragraphs and tables, built once and shown as text or HTML."""

import html
import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from truebid.latex import latex_tables

MECHANISM = re.compile(r"\bM\^([ES])\b")


class Note(str):
    """A remark as the terminal shows it. A report's reader gets no flags, and no folders."""

    for_readers: str

    @classmethod
    def of(cls, text: str, advice: str = "", *, for_readers: str | None = None) -> "Note":
        note = cls(sentences(text, advice))
        note.for_readers = text if for_readers is None else for_readers
        return note


def for_readers(remarks: Iterable[str]) -> list[str]:
    texts = (one.for_readers if isinstance(one, Note) else one for one in remarks)
    return [text for text in texts if text]


def number(value: float | None, digits: int = 1) -> str:
    if value is None or math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return "infinite"
    return f"{value:.3g}" if abs(value) >= 1e10 else f"{value:z,.{digits}f}"


def percent(share: float | None, digits: int = 1) -> str:
    return "n/a" if share is None or not math.isfinite(share) else f"{share:z,.{digits}%}"


def money(value: float | None, currency: str | None, digits: int = 0) -> str:
    return f"{number(value, digits)} {currency or ''}".rstrip()


def large_money(value: float, currency: str | None) -> str:
    """To about three digits, as a reader would say it: `47.3 million USD`."""
    for unit, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= 0.9995 * unit:
            return f"{float(f'{value / unit:.3g}'):,g} {word} {currency or ''}".rstrip()
    return money(float(f"{value:.3g}"), currency)


def more_or_less(value: float, currency: str | None) -> str:
    """Money an hour, with its sign as a word."""
    return f"{money(abs(value), currency)} an hour {'more' if value >= 0 else 'less'}"


def per(currency: str | None, unit: str) -> str:
    """`EUR per MWh`, or just `per MWh` for money with no name."""
    return f"{currency or ''} per {unit}".lstrip()


def sentences(*parts: str) -> str:
    """One paragraph of those parts that are not empty."""
    return " ".join(filter(None, parts))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def _filled(text: str, indent: str = "") -> str:
    lines = textwrap.wrap(text, 100 - len(indent), break_long_words=False, break_on_hyphens=False)
    return "\n".join(indent + line for line in lines)


def html_text(text: str) -> str:
    """Escaped, and with the two mechanisms' superscripts."""
    return MECHANISM.sub(r"M<sup>\1</sup>", html.escape(text))


@dataclass(frozen=True)
class Table:
    """Cells that are already text. The first column names the rows."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def of(cls, title: str, rows: Iterable[Mapping[str, str]]) -> "Table":
        """From rows that give each cell beside its column's heading."""
        listed = list(rows)
        header = list(listed[0]) if listed else [""]
        return cls(title, header, [list(row.values()) for row in listed])

    def text(self) -> str:
        """Aligned columns. A line break in a header cell stacks its words."""
        stacked = [cell.split("\n") for cell in self.header]
        depth = max(map(len, stacked))
        head = list(zip(*([""] * (depth - len(cell)) + cell for cell in stacked), strict=True))
        widths = [max(map(len, column)) for column in zip(*head, *self.rows, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if column else cell.ljust(width)
                for column, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in (*head, ["-" * width for width in widths], *self.rows)
        ]
        return "\n".join([_filled(self.title), *lines])

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html_text(cell)}</{tag}>' for cell in cells)}</tr>"

        return (
            f'<p class="table-title">{html_text(self.title)}</p><div class="table"><table>'
            f"<thead>{row(self.header, 'th')}</thead>"
            f"<tbody>{''.join(row(cells, 'td') for cells in self.rows)}</tbody></table></div>"
        )

    def latex(self) -> str:
        """For pdflatex, with the packages booktabs and longtable."""
        return latex_tables(self.title, self.header, self.rows)


@dataclass(frozen=True)
class Card:
    """A question, with a verdict of a few words and one number."""

    question: str
    verdict: str
    #: With its unit, then what it measures, and its interval or why it has none. All are empty
    #: where the data cannot tell.
    number: str
    measures: str
    interval: str
    detail: str
    #: Where in the report the evidence is.
    link: str
    #: Which data would tell more.
    lacking: str = ""
    #: False where the number does not answer the question, and so must not stand out.
    is_sure: bool = True

    def text(self) -> str:
        figure = sentences(self.number, self.measures, self.interval and f"({self.interval})")
        lines = f"{self.verdict}.", figure, self.detail, self.lacking
        return "\n".join([self.question, *(_filled(line, "   ") for line in lines if line)])

    def html(self) -> str:
        def part(kind: str, text: str) -> str:
            return f'<p class="{kind}">{html_text(text)}</p>' if text else ""

        figure = f"<b>{html_text(self.number)}</b> <span>{html_text(self.measures)}</span>"
        figure = f'<p class="figure">{figure}</p>' if self.number else ""
        return (
            f'<article class="card{"" if self.is_sure else " unsure"}">'
            f"<h2>{html_text(self.question)}</h2>{part('verdict', self.verdict)}"
            f"{figure}{part('interval', self.interval)}{part('detail', self.detail)}"
            f'{part("lacking", self.lacking)}<a href="{html.escape(self.link)}">Evidence</a>'
            "</article>"
        )


Block = str | Table | Card


def as_text(blocks: Iterable[Block]) -> str:
    def filled(line: str) -> str:
        # An indented line is a command, and must survive being copied.
        return line if line.startswith(" ") else _filled(line)

    text = "\n\n".join(
        "\n".join(map(filled, block.split("\n"))) if isinstance(block, str) else block.text()
        for block in filter(None, blocks)
    )
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def as_html(blocks: Iterable[Block]) -> str:
    def tagged(line: str) -> str:
        tag = "pre" if line.startswith(" ") else "p"
        return f"<{tag}>{html_text(line.strip())}</{tag}>"

    return "\n".join(
        "".join(map(tagged, block.split("\n"))) if isinstance(block, str) else block.html()
        for block in filter(None, blocks)
    )


class Shown(ABC):
    """A result that reads the same in a terminal and a notebook."""

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


class Detailed(Shown):
    """A result that prints its answer, and keeps its long tables for those who ask."""

    @abstractmethod
    def _details(self) -> list[Block]: ...

    def details(self) -> str:
        """The answer with every table, as `--details` prints it."""
        return as_text(self._details())


def blocks_of(result: Shown) -> list[Block]:
    return result._blocks()
