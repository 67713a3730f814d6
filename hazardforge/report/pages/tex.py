"""Blocks as LaTeX, for pdflatex with the packages of any basic installation."""

import unicodedata
from collections.abc import Iterator, Sequence

from hazardforge._support.version import __version__
from hazardforge.formula.names import canonical_name
from hazardforge.formula.printing import escaped
from hazardforge.report.pages.blocks import (
    Badge,
    Block,
    Code,
    Columns,
    Equation,
    Heading,
    Math,
    Page,
    Paragraph,
    Plots,
    Rich,
    Table,
)

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[a4paper,margin=25mm]{geometry}
\usepackage{amsmath,amssymb,array,booktabs,float,graphicx,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\setcounter{LTchunksize}{1000}
\sloppy
% A formula breaks between its terms, and a term that is wider than the line shrinks.
\newenvironment{formula}{\par\raggedright\leftskip=1.5em\hangindent=1.5em\lineskiplimit=4pt
  \lineskip=6pt}{\par}
\newsavebox{\termbox}
\newcommand{\term}[1]{\sbox{\termbox}{$\displaystyle #1$}%
  \ifdim\wd\termbox>\dimexpr\linewidth-3em\relax
    \resizebox{\dimexpr\linewidth-3em\relax}{!}{\usebox{\termbox}}\else\usebox{\termbox}\fi
  \allowbreak\ignorespaces}
\newcommand{\plot}[1]{\IfFileExists{#1}{\includegraphics[width=\linewidth]{#1}}%
  {\fbox{The folder of figures is not beside this file.}}}"""

# Nothing on a page needs a font beyond Computer Modern, so no symbol comes out as a bitmap.
_ON_A_PAGE = {c: rf"\ensuremath{{{c}}}" for c in "<>|"}
_ON_A_PAGE |= {c: rf"\texttt{{\symbol{{{ord(c)}}}}}" for c in '\\{}$^_~"'}
_ON_A_PAGE |= {"*": "{*}", "[": "{[}", "]": "{]}", "`": "{`}", "-": "{-}", "–": "--", "—": "---"}
_ON_A_PAGE |= {"‘": "{`}", "’": "'", "“": "{``}", "”": "''", "…": r"\dots{}"}
_LONGEST_WORD = 30
_MANY_COLUMNS, _ROWS_ON_A_PAGE = 7, 48
_SIGNS = {"−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm", "√": r"\surd", "∞": r"\infty"}
_SIGNS |= {"≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "→": r"\to", "∈": r"\in"}
_SIGNS |= {"∑": r"\sum", "∫": r"\int", "∂": r"\partial", "°": r"^\circ", "²": "^2", "³": "^3"}
_LETTERS = "ßæÆœŒøØłŁı"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_COMMANDS = dict(zip(_ACCENTS, "`'^~=u.\"rHvc", strict=True))  # TeX's for each accent
_GREEK = "ΓΔΘΛΞΠΣΥΦΨΩαβγδεζηθικλμµνξπρστυφχψω"


def page_as_latex(page: Page, folder: str) -> str:
    """Return a whole document, which looks for each plot at `folder/NAME.pdf`."""
    title = rf"\begin{{center}}\Large {_text(page.title)}\end{{center}}"
    body = "\n\n".join([title, *_blocks(page.blocks, folder)])
    characters = [_declaration(c) for c in sorted(set(body)) if not c.isascii()]
    if characters:
        characters = [r"\ifdefined\DeclareUnicodeCharacter", *filter(None, characters), r"\fi"]
    head = [f"% Written by hazardforge {__version__}.", _PREAMBLE, *characters]
    return "\n".join([*head, r"\begin{document}", "", body, "", r"\end{document}", ""])


def _text(text: str) -> str:
    """Return inert text, in which a very long word can break."""
    pieces, run = [], 0
    for character in unicodedata.normalize("NFC", text):
        pieces.append(escaped(character, _ON_A_PAGE))
        run = 0 if pieces[-1] == " " else run + 1
        if run > _LONGEST_WORD or (run > 8 and character in "*/,("):
            pieces.append(r"\allowbreak{}")
    return "".join(pieces)


def _declaration(character: str) -> str:
    """Tell pdflatex how to set a character. One that it has no glyph for shows its number."""
    base, *marks = list(unicodedata.normalize("NFD", character))
    name, meaning = canonical_name(character), rf"\mbox{{[U+{ord(character):04X}]}}"
    if character in _LETTERS:
        return ""
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _COMMANDS:
        letter = "\\" + base if base in "ij" and marks[0] != "\u0327" else base
        meaning = rf"\mbox{{\{_COMMANDS[marks[0]]}{{{letter}}}}}"
    elif character in _SIGNS:
        meaning = rf"\ensuremath{{{_SIGNS[character]}}}"
    elif character in _GREEK:
        meaning = rf"\ensuremath{{\{name}}}"
    return rf"\DeclareUnicodeCharacter{{{ord(character):04X}}}{{{meaning}}}"


def _rich(text: Rich) -> str:
    match text:
        case list():
            return "".join(map(_rich, text))
        case Math(tex):
            return f"${tex}$"
        case Code(typed):
            return rf"\texttt{{{_text(typed)}}}"
        case Badge(word):
            return rf"\textbf{{{_text(word.replace('_', ' '))}}}"
    return _text(text)


def _blocks(blocks: Sequence[Block], folder: str) -> Iterator[str]:
    for block in blocks:
        match block:
            case Heading(text, level):
                yield rf"\{'sub' * (level - 1)}section{{{_rich(text)}}}"
            case Paragraph(text, is_note):
                yield r"\emph{Note.} " * is_note + _rich(text)
            case Equation(pieces, remark):
                aside = [rf"\quad\mbox{{\small ({_text(remark)})}}"] * bool(remark)
                terms = (rf"\term{{{piece}}}" for piece in pieces)
                yield "\n".join([r"\begin{formula}", *terms, *aside, r"\end{formula}"])
            case Table():
                yield _table(block)
            case Plots(plots):
                for start in range(0, len(plots), 2):
                    cells = [
                        rf"\plot{{{folder}/{plot.name}.pdf}}\caption{{{_text(plot.caption)}}}"
                        for plot in plots[start : start + 2]
                    ]
                    yield "\n".join([r"\begin{figure}[H]", _side_by_side(cells), r"\end{figure}"])
            case Columns(columns):
                yield _side_by_side([_column(title, parts, folder) for title, parts in columns])


def _column(title: str, parts: Sequence[Block], folder: str) -> str:
    return "\n\n\\medskip\n".join([rf"\emph{{{_text(title)}}}", *_blocks(parts, folder)])


def _side_by_side(cells: Sequence[str]) -> str:
    return "\\hfill\n".join(
        f"\\begin{{minipage}}[t]{{0.48\\linewidth}}\n{cell}\n\\end{{minipage}}" for cell in cells
    )


def _length(cell: Rich) -> int:
    return len(cell if isinstance(cell, str) else _rich(cell))


def _row(cells: Sequence[Rich]) -> str:
    return " & ".join(map(_rich, cells)) + r" \\"


def _lines(table: Table) -> list[str]:
    lines = [*map(_row, table.rows)]
    return (
        [r"\toprule", _row(table.head), r"\midrule", *lines, r"\bottomrule"]
        if table.head
        else lines
    )


def _wide_table(table: Table) -> str:
    """It stays on one page, and shrinks to the line if it must."""
    longest = max(_length(row[table.align.find("p")]) for row in table.rows)
    wrapping = (
        r">{\raggedright\arraybackslash}p{14em}"
        if longest > _LONGEST_WORD and "p" in table.align
        else "l"
    )
    columns = table.align.replace("p", wrapping)
    head = rf"\term{{\mbox{{\small\tabcolsep=4pt\begin{{tabular}}{{{columns}}}"
    return "\n".join([head, *_lines(table), r"\end{tabular}}}\par\medskip"])


def _table(table: Table) -> str:
    if len(table.align) >= _MANY_COLUMNS and 0 < len(table.rows) <= _ROWS_ON_A_PAGE:
        return _wide_table(table)
    fixed = sum(
        max(_length(row[i]) for row in [*table.rows, *[table.head] * bool(table.head)])
        for i, letter in enumerate(table.align)
        if letter != "p"
    )
    # A character takes about 1.3% of the line, and the gap between two columns 2.7%.
    left = max(0.99 - 0.013 * fixed - 0.027 * len(table.align), 0.2)
    width = left / max(table.align.count("p"), 1)
    wrapping = rf">{{\raggedright\arraybackslash}}p{{{width:.2f}\linewidth}}"
    columns = table.align.replace("p", wrapping)
    lines = _lines(table)
    return "\n".join([rf"\begin{{longtable}}[l]{{{columns}}}", *lines, r"\end{longtable}"])
