"""One tab's conversation with the server. Shiny carries it; all slow work is done off its event loop."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from shiny import App, Inputs, Outputs, Session, reactive, render, ui

from experiments.explorer import charts, downloads, tables
from experiments.explorer.minutes import Minutes
from experiments.explorer.page import judging_forms, page, trial_forms
from experiments.explorer.tab import Change, Tab
from experiments.explorer.workbench import Workbench
from mse.pages.html import fragment
from mse.pages.page import Block
from mse.progress import log

View = Callable[[Tab], list[Block]]
"""It fills the element whose id is its name."""

LATER: tuple[View, ...] = (charts.bands, charts.risk_and_yield, tables.reasons, tables.full_tables, charts.pinned_bands)
"""Drawn only while no newer change is waiting."""
_PAUSE_MILLISECONDS = 150


def needed(changes: Sequence[Change]) -> list[Change]:
    """Without those that the very next one overrides."""
    runs = ((kind, list(run)) for kind, run in groupby(changes, lambda change: change.kind))
    return [change for kind, run in runs for change in (run if kind in ("pin", "unpin", "undo") else run[-1:])]


def markup(view: View, tab: Tab) -> dict[str, str]:
    return {view.__name__: fragment(view(tab), tab.language)}


class Conversation:
    """Changes are dealt with in order and one batch at a time, so the last change always wins."""

    def __init__(self, workbench: Workbench, minutes: Minutes, session: Session) -> None:
        self._session, self._waiting, self._busy = session, asyncio.Queue[Change](), asyncio.Lock()
        self._shown: dict[str, str] = {}
        self._minutes, self._key, self._greeting = minutes, "", asyncio.Future[Change]()
        self._opening = asyncio.create_task(self._open(workbench))
        self._conversing = asyncio.create_task(self._converse())
        session.on_ended(self._end)

    async def _open(self, workbench: Workbench) -> Tab:
        self._key, tab = await asyncio.to_thread(self._minutes.open, workbench, (await self._greeting).name[:64])
        return tab

    def _end(self) -> None:
        self._greeting.cancel()
        self._conversing.cancel()
        self._opening.add_done_callback(lambda _: self._minutes.close(self._key))

    def hear(self, message: Any) -> None:
        with suppress(ValidationError):
            if (change := Change.model_validate(message)).kind != "open":
                self._waiting.put_nowait(change)
            elif not self._greeting.done():
                self._greeting.set_result(change)

    async def download(self, write: Callable[[Tab], str | bytes]) -> str | bytes:
        """After every change that came before it."""
        await self._waiting.join()
        async with self._busy:
            return await asyncio.to_thread(write, await self._opening)

    async def _converse(self) -> None:
        changes: list[Change] = []
        while True:
            serial = changes[-1].serial if changes else 0
            async with self._busy:
                try:
                    await self._answer(await self._opening, changes, serial)
                except Exception:  # the pinned candidates must outlive a fault of ours
                    log.exception("The explorer could not show a change.")
                    await self._send({}, serial=serial, state="broken")
            for _ in changes:
                self._waiting.task_done()
            changes = [await self._waiting.get()]
            changes += [self._waiting.get_nowait() for _ in range(self._waiting.qsize())]

    async def _answer(self, tab: Tab, changes: Sequence[Change], serial: int) -> None:
        news: dict[str, Any] = {"serial": serial, "state": "drawing", "key": self._key}

        def first() -> dict[str, str]:
            for change in needed(changes):
                tab.apply(change)
            if changes:
                news["kept"] = self._minutes.keep(self._key, tab)
            if tab.fields_are_stale:
                news["fields"], tab.fields_are_stale = tab.fields(), False
            return ({} if self._shown else judging_forms(tab)) | trial_forms(tab) | markup(tables.headline, tab)

        await self._send(await asyncio.to_thread(first), faults=tab.faults, **news)
        await self._send(await asyncio.to_thread(markup, charts.curve, tab))
        await self._pause()
        for view in LATER:
            if not self._waiting.empty():
                return
            await self._send(await asyncio.to_thread(markup, view, tab))
        await self._send({}, serial=serial, state="ready")

    async def _pause(self) -> None:
        """A chart cannot be interrupted, so first see whether a slider is still on the move."""
        for _ in range(_PAUSE_MILLISECONDS // 10):
            if self._waiting.empty():
                await asyncio.sleep(0.01)

    async def _send(self, parts: dict[str, str], **news: Any) -> None:
        """Only what has changed, so that a control keeps its focus and what was typed in it."""
        changed = {name: html for name, html in parts.items() if self._shown.get(name) != html}
        self._shown |= changed
        await self._session.send_custom_message("show", {"parts": changed, **news})


def application(workbench: Workbench, minutes: Minutes) -> App:
    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        conversation = Conversation(workbench, minutes, session)

        @reactive.effect
        def _listen() -> None:
            conversation.hear(inputs.change())

        def offer(write: Callable[[Tab], str | bytes], file_name: str) -> None:
            @outputs(id=write.__name__, suspend_when_hidden=False)
            @render.download_link(filename=file_name)
            async def _file() -> AsyncIterator[str | bytes]:
                yield await conversation.download(write)

        offer(downloads.experiment, "experiment.zip")
        offer(downloads.tables, downloads.TABLES)
        offer(downloads.report, "report.html")
        offer(downloads.archive, "report.zip")

    static = Path(__file__).resolve().with_name("static")
    return App(ui.page_html(page(workbench)), server, static_assets=static, test_mode=False)
