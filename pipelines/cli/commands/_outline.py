"""Outlines on the terminal. Sums and hashes are never wrapped, so that they can be copied."""

from textwrap import wrap

from rich.text import Text

from pipelines.cli.commands._options import printable
from pipelines.cli.terminal import console
from warehouse.reports.explaining.outline import Item, Outline, Section

_WIDEST = 100


def show(outline: Outline) -> None:
    screen = console()
    width = min(screen.width, _WIDEST)
    verdict = f"{outline.verdict}: EUR {outline.amount}" if outline.amount else outline.verdict
    lines = [
        _text(outline.title, "bold"),
        *(line for text in outline.subtitles for line in _wrapped(text, 0, width, "")),
        _text(verdict, "bold"),
    ]
    for section in (*outline.why, *outline.arithmetic, *outline.inputs):
        lines += _section(section, width)
    screen.print(Text("\n").join(lines), soft_wrap=True)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _spread(left: Text, right: Text, width: int, filler: str = " ") -> Text:
    if not right and filler == " ":
        return left
    room = max(width - left.cell_len - right.cell_len - 1 - bool(right), 0)
    return Text.assemble(left, " ", (filler * room, "dim"), " " * bool(right), right)


def _section(section: Section, width: int) -> list[Text]:
    lines = [
        Text(),
        _spread(_text(section.title, "bold"), _text(section.total, "bold"), width, "─"),
    ]
    lines += _wrapped(section.note, 0, width, "dim")
    return lines + [line for item in section.items for line in _item(item, width)]


def _item(item: Item, width: int) -> list[Text]:
    label = Text.assemble("  ", _text(item.label), "  " * bool(item.days), _text(item.days, "dim"))
    lines = [_spread(label, _text(item.value), width)]
    lines += [_text(f"      {item.working}", "cyan")] * bool(item.working)
    lines += [line for note in item.notes for line in _wrapped(note, 6, width, "dim")]
    return lines + [_text(f"      {item.code}", "dim")] * bool(item.code)


def _wrapped(text: str, indent: int, width: int, style: str) -> list[Text]:
    lines = wrap(printable(text), max(width - indent, 20), break_on_hyphens=False)
    return [Text(" " * indent + line, style) for line in lines]
