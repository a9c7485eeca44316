"""The layout of the page, and what follows from a change.

Shiny tracks which outputs read which inputs. A change of a control gives other `Settings`, and with the open tab those
make a `Request`. Each request cancels the one before it. So only the view that is shown is ever computed.
"""

import asyncio
import itertools
import time
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any, NamedTuple

from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui
from shiny.ui import Tag, tags

from exactq import ModelError
from experiments.examples import DEFAULT, example, example_description, example_names
from experiments.explore import markup
from experiments.explore.blocks import Block, Problem, Request, Step, sentence
from experiments.explore.settings import Settings
from experiments.explore.views import VIEWS, words
from experiments.explore.views.sweep import sweepable
from experiments.explore.workers import Workers
from experiments.names.methods import Model

_OWN = "own"  # among the names of the examples, the model that was given
_PROGRESS_SECONDS = 0.5  # before progress is first shown, and between its updates
_FIRST_SWEPT = ("load", "rate", "per_slot", "share")  # every model has one of these


class Given(NamedTuple):
    """The model on the command line."""

    name: str
    model: Model


class _Opened(NamedTuple):
    settings: Settings
    prefix: str  # of its controls' ids. Each opening has its own, so that no value is carried over to another model


def app_for(given: Given | None, workers: Workers) -> App:
    return App(_layout(given), _server_for(given, workers))


def _layout(given: Given | None) -> Tag:
    models = ({_OWN: given.name} if given else {}) | {name: name for name in example_names()}
    sidebar = tags.aside(
        tags.div(
            ui.input_select("model", "Start from", models, selected=_OWN if given else DEFAULT, width="100%"),
            ui.input_action_button("reset", "Reset", class_="btn-sm btn-outline-secondary"),
            class_="opener",
        ),
        ui.output_text("description"),
        ui.output_ui("controls"),
    )
    sweep = tags.div(
        ui.input_select("swept", "Parameter", {}),
        ui.input_select("measure", "Measure", words.MEASURES),
        class_="choices",
    )
    file = [
        tags.p(
            "This file is the model as it stands. Every command reads it, as in ", tags.code("exactq solve model.toml")
        ),
        ui.output_ui("file"),
    ]
    tabs = ui.navset_underline(
        ui.nav_panel("Compare", value="compare"),
        ui.nav_panel("Sweep", sweep, value="sweep"),
        ui.nav_panel("States", value="states"),
        ui.nav_panel("Expansion", value="expansion"),
        ui.nav_panel("Model file", *file, value="file"),
        id="view",
    )
    return ui.page_fluid(
        ui.head_content(
            tags.link(rel="icon", href="data:,"),  # or the browser would ask for one
            tags.style(_resource("page.css")),
            tags.script(_resource("page.js")),
        ),
        ui.busy_indicators.use(spinners=False, pulse=False, fade=False),
        tags.header(tags.h1("exactq"), "Exact against approximate: move a control, and watch the errors."),
        tags.div(
            sidebar,
            tags.main(ui.output_ui("summary"), tabs, ui.output_ui("progress"), ui.output_ui("result")),
            class_="columns",
        ),
        title="exactq explore",
        lang="en",
    )


def _resource(name: str) -> ui.HTML:
    return ui.HTML((files(__package__) / name).read_text("utf-8"))


class _Display:
    """The blocks of the latest request, and its progress while there are none yet."""

    def __init__(self, workers: Workers) -> None:
        self.blocks = reactive.Value[list[Block]]([])
        self.progress = reactive.Value[Tag | None](None)
        self._workers = workers
        self._request: Request | None = None
        self._task: asyncio.Task[None] | None = None

    def ask(self, request: Request | None) -> None:
        """The old blocks stay until the next arrive, if they are of the same view."""
        if request == self._request:
            return
        self.stop()
        if request is None or self._request is None or request.view != self._request.view:
            self.blocks.set([])
        self.progress.set(None)
        self._request = request
        if request is not None:
            self._task = asyncio.create_task(self._follow(request))

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    async def _follow(self, request: Request) -> None:
        start = time.monotonic()
        steps: list[Step] = []
        work = asyncio.create_task(self._workers.blocks_of(request, steps.append))
        try:
            while not (await asyncio.wait([work], timeout=_PROGRESS_SECONDS))[0]:
                await self._show(markup.progress(steps[-1], time.monotonic() - start))
            await self._show(None, work.result())
        finally:
            work.cancel()

    async def _show(self, progress: Tag | None, blocks: list[Block] | None = None) -> None:
        async with reactive.lock():  # as Shiny asks of a task that sets values
            self.progress.set(progress)
            if blocks is not None:
                self.blocks.set(blocks)
            await reactive.flush()


def _server_for(given: Given | None, workers: Workers) -> Callable[[Inputs, Outputs, Session], None]:
    def server(input: Inputs, output: Outputs, session: Session) -> None:
        settings = _follow_the_controls(input, given)
        _show_the_model(settings)
        _show_the_view(input, session, settings, _Display(workers))

    return server


def _follow_the_controls(input: Inputs, given: Given | None) -> Callable[[], Settings]:
    openings = itertools.count()

    @reactive.calc
    def opened() -> _Opened:
        input.reset()
        model = given.model if given and input.model() == _OWN else example(input.model())
        return _Opened(Settings(model), f"opening{next(openings)}_")

    @render.text
    def description() -> str:
        return "" if input.model() == _OWN else example_description(input.model())

    @render.ui
    def controls() -> Any:
        return markup.controls(opened().settings.controls.values(), opened().prefix)

    @reactive.calc
    def settings() -> Settings:
        start, prefix = opened()
        boxes = {key: input[prefix + key] for key in start.controls}
        return start.with_values({key: box() for key, box in boxes.items() if box.is_set()})

    return settings


def _show_the_model(settings: Callable[[], Settings]) -> None:
    @render.ui
    def summary() -> Tag:
        try:
            return markup.summary(settings().model())
        except ModelError as error:
            return markup.block(Problem(sentence(error)))

    @render.ui
    def file() -> Any:
        req(_is_valid(settings()))
        return [tags.pre(settings().model_file()), ui.download_button("download", "Download model.toml")]

    @render.download_button(filename="model.toml", media_type="application/toml")
    def download() -> Iterator[str]:
        yield settings().model_file()


def _show_the_view(input: Inputs, session: Session, settings: Callable[[], Settings], display: _Display) -> None:
    session.on_ended(display.stop)
    offered: dict[str, str] = {}

    @reactive.calc
    def swept() -> str:
        choices = sweepable(settings())
        return input.swept() if input.swept() in choices else next(key for key in _FIRST_SWEPT if key in choices)

    @reactive.effect
    def offer_the_parameters() -> None:
        nonlocal offered
        if offered != sweepable(settings()):
            offered = sweepable(settings())
            ui.update_select("swept", choices=offered, selected=swept())

    @reactive.effect
    def ask() -> None:
        if input.view() not in VIEWS or not _is_valid(settings()):
            display.ask(None)
        elif input.view() == "sweep":
            display.ask(Request("sweep", settings(), swept(), input.measure()))
        else:
            display.ask(Request(input.view(), settings()))

    @render.ui
    def progress() -> Tag | None:
        return display.progress()

    @render.ui
    def result() -> Any:
        return [markup.block(block) for block in display.blocks()]


def _is_valid(settings: Settings) -> bool:
    try:
        settings.model()
    except ModelError:
        return False
    return True
