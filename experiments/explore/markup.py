"""Controls and blocks as HTML. Text is only ever given to tags as a child or an attribute, where it is escaped."""

import base64
import re
from collections.abc import Iterable
from itertools import groupby

from shiny import ui
from shiny.ui import Tag, tags

from experiments.explore.blocks import Block, Cell, LegendEntry, Notes, Picture, Pictures, Problem, Step, Table, Text
from experiments.explore.controls import Control
from experiments.names.methods import Model

_DASHES = {"-": "none", "--": "7 3", "-.": "9 3 2 3", ":": "2 3"}  # from matplotlib's to SVG's
_WIDEST_OVER_LEAST = 1.4  # how far a picture with a least width may grow


def controls(listed: Iterable[Control], prefix: str) -> list[Tag]:
    """A control's id is its key after the `prefix`."""
    return [
        tags.fieldset(tags.legend(group), tags.div([_control(each, prefix) for each in members], class_="controls"))
        for group, members in groupby(listed, key=lambda control: control.group)
    ]


def _control(control: Control, prefix: str) -> Tag:
    name = prefix + control.key
    if control.choices:
        shown = ui.input_select(name, control.label, control.choices, selected=str(control.start), width="100%")
    else:
        shown = _number(control, name)
    return ui.panel_conditional(f"input.{prefix}{control.needs}", shown) if control.needs else shown


def _number(control: Control, name: str) -> Tag:
    """Shiny reads the box. The slider only writes into it (see page.js), so it never rounds a value of the model."""
    assert control.span is not None
    low, high, step = control.span
    start = "" if control.start is None else f"{control.start:.12g}"
    box = tags.input(id=name, type="number", value=start, step=1 if step == 1 else "any", placeholder=control.if_empty)
    box.add_class("shiny-input-number form-control form-control-sm")
    slider = tags.input(type="range", class_="form-range", min=low, max=high, step=step, value=start or high)
    slider.attrs.update({"aria-hidden": "true", "tabindex": "-1"})  # the keyboard has the box
    return tags.div(tags.label(control.label, {"for": name}), box, slider, class_="number")


def summary(model: Model) -> Tag:
    """As the model prints itself."""
    title, *lines = str(model).splitlines()
    laws = [tags.li(re.sub(r"\s{2,}", ": ", line.strip())) for line in lines if line.strip()]
    return tags.div(tags.h2(title), tags.ul(laws), class_="summary")


def progress(step: Step, seconds: float) -> Tag:
    bar = tags.div(class_="progress-bar progress-bar-striped progress-bar-animated")
    bar.add_style(f"width: {max(step.done, 0.05):.0%};")  # enough to see it move
    return tags.div(f"{step.doing} … {seconds:.0f} s", tags.div(bar, class_="progress"), role="status")


def block(shown: Block) -> Tag:
    match shown:
        case Text(words):
            return tags.p(words)
        case Problem(words):
            return tags.p(words, class_="alert alert-warning", role="alert")
        case Notes(title, lines):
            return tags.details(tags.summary(title), tags.ul([tags.li(line) for line in lines]))
        case Table(title, header, rows):
            head = tags.thead(tags.tr([tags.th(words) for words in header]))
            body = tags.tbody([tags.tr([_cell(cell) for cell in row]) for row in rows])
            return tags.section(tags.h3(title), tags.div(tags.table(head, body, class_="table"), class_="scrolls"))
        case Pictures(pictures, legend):
            return tags.figure(
                tags.div([_picture(picture) for picture in pictures], class_="pictures"),
                tags.figcaption([_legend_entry(entry) for entry in legend]),
            )


def _cell(cell: Cell) -> Tag:
    return tags.td(tags.span(cell.words), tags.small(cell.aside) if cell.aside else None)


def _picture(picture: Picture) -> Tag:
    source = f"data:{picture.media_type};base64,{base64.b64encode(picture.content).decode()}"
    image = tags.img(src=source, alt=picture.description)
    if width := picture.least_width:
        image.add_style(f"min-width: {width}px; max-width: {_WIDEST_OVER_LEAST * width:.0f}px;")
    return tags.div(image, class_="scrolls")


def _legend_entry(entry: LegendEntry) -> Tag:
    line = Tag("line", x1=0, x2=30, y1=5, y2=5)
    line.add_style(f"stroke: {entry.colour}; stroke-width: 2.5; stroke-dasharray: {_DASHES[entry.dashes]};")
    return tags.span(tags.svg(line, width=30, height=10), entry.label)
