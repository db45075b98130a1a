"""The page and its forms. Its empty elements are filled, by their ids, as results come."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from shiny import ui
from shiny.ui import Tag, TagList, tags

from experiments.explorer.controls import Control, written
from experiments.explorer.tab import LONGEST_NAME, Candidate, Tab
from experiments.explorer.workbench import Workbench
from mse.language import Language
from mse.pages.html import stylesheet
from mse.report.sections.names import Names


def page(workbench: Workbench) -> str:
    names, say = workbench.names, workbench.language
    head = tags.head(
        tags.meta(charset="utf-8"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.title(names.title),
        tags.link(rel="icon", href="data:,"),
        ui.HTML('<meta name="shiny-dependency-placeholder" content="">'),
        tags.style(ui.HTML(stylesheet())),
        tags.link(rel="stylesheet", href="explorer.css"),
        tags.script(src="explorer.js", defer=True),
    )
    body = tags.body(_sidebar(say, workbench.unsaved), _results(names), data_state="working")
    return f"<!DOCTYPE html>\n{tags.html(head, body, lang=say.code)}"


def _sidebar(say: Language, unsaved: str) -> Tag:
    offered = ["experiment"] * (not unsaved) + ["tables", "report", "archive"]
    downloads = [ui.download_link(name, say(f"explorer.download.{name}")) for name in offered]
    return tags.aside(
        tags.a(say("explorer.skip"), href="#results", class_="skip"),
        _choice("start", say("explorer.start")),
        tags.div(id="numbers"),
        tags.form(
            tags.label(say("explorer.pin_as"), for_="candidate"),
            tags.input(id="candidate", data_key="name", maxlength=LONGEST_NAME, aria_describedby="candidate-fault"),
            tags.button(say("explorer.pin"), class_="primary"),
            tags.p(id="candidate-fault", class_="fault", role="alert"),
            data_kind="pin",
            autocomplete="off",
        ),
        tags.ul(id="pinned"),
        tags.div(id="removed"),
        tags.details(tags.summary(say("explorer.weights")), tags.div(id="weights")),
        tags.details(tags.summary(say("explorer.standards")), tags.div(id="standards")),
        tags.h2(say("explorer.download.title")),
        tags.ul(*map(tags.li, downloads), class_="downloads"),
        tags.p(say("explorer.download.note"), class_="note"),
        tags.p(say("explorer.download.unsaved", cause=unsaved), class_="note") if unsaved else None,
        tags.p(say("explorer.not_kept"), id="not-kept", class_="fault", hidden=True),
        tags.button(say("explorer.afresh"), type="button", data_action="afresh", data_question=say("explorer.sure")),
    )


def _results(names: Names) -> Tag:
    say = names.language
    states = [
        tags.span(say(f"explorer.state.{state}"), class_=state) for state in ("working", "kept", "stopped", "broken")
    ]
    return tags.main(
        tags.header(
            tags.h1(names.title),
            tags.p(*states, id="state", role="status"),
            _choice("set", say("explorer.set")),
            tags.p(names.notice, class_="notice") if names.notice else None,
        ),
        tags.div(id="headline"),
        tags.div(tags.div(id="curve"), tags.div(id="bands"), class_="later side-by-side"),
        *(tags.div(id=name, class_="later") for name in ("risk_and_yield", "reasons", "full_tables", "pinned_bands")),
        tags.p(names.subtitle, class_="note"),
        id="results",
        tabindex="-1",
    )


def _choice(kind: str, label: str) -> Tag:
    return tags.div(tags.label(label, for_=kind), tags.select(id=kind, autocomplete="off"), class_="choice")


def judging_forms(tab: Tab) -> dict[str, str]:
    """Markup by id, which stays the same for as long as the tab is open."""
    say, weighable = tab.language, bool(tab.weight_controls)
    note = tags.p(say("explorer.scaled" if weighable else "explorer.no_weights"), class_="note")
    weights = TagList(note, _form("weights", tab.weight_controls, say) if weighable else None)
    return {"weights": str(weights), "standards": str(_form("standards", tab.standard_controls, say))}


def trial_forms(tab: Tab) -> dict[str, str]:
    """Markup by id, which stays the same while a number is being set."""
    names, say = tab.workbench.names, tab.language
    procedures = {name: names.procedure(name) for name in (*tab.workbench.procedures, *tab.pinned)}
    return {
        "start": str(_options(procedures, tab.origin)),
        "set": str(_options({name: names.set(name) for name in tab.sets}, tab.set_name)),
        "numbers": str(_form("numbers", tab.controls, say, tab.edition)),
        "pinned": str(TagList(*(_pinned(one, names) for one in tab.pinned.values()))),
        "removed": str(_removed(tab)),
    }


def _options(labels: Mapping[str, str], chosen: str) -> TagList:
    return TagList(*(tags.option(label, value=name, selected=name == chosen) for name, label in labels.items()))


def _pinned(candidate: Candidate, names: Names) -> Tag:
    label = names.language("explorer.unpin", name=candidate.name)
    remove = tags.button("×", type="button", data_unpin=candidate.name, aria_label=label)
    return tags.li(tags.span(candidate.name), remove, tags.small(names.settings(candidate.entry.table)))


def _removed(tab: Tab) -> TagList:
    say, lost = tab.language, ", ".join(str(one.get("name")) for one in tab.unusable)
    undo = [say("explorer.undo", name=one.name) for one in tab.removed[-1:]]
    return TagList(
        *(tags.button(text, type="button", data_action="undo") for text in undo),
        tags.p(say("explorer.unusable", names=lost), class_="fault") if lost else None,
    )


def _form(kind: str, controls: Sequence[Control], say: Language, edition: int = 0) -> Tag:
    def rows(some: Iterable[tuple[int, Control]]) -> list[Tag]:
        return [_row(f"{kind}-{place}", control, say) for place, control in some]

    groups = [
        tags.fieldset(tags.legend(group), *rows(some)) if group else tags.div(*rows(some))
        for group, some in groupby(enumerate(controls), lambda numbered: numbered[1].group)
    ]
    reset = tags.button(say("explorer.reset"), type="reset")
    return tags.form(*groups, reset, data_kind=kind, data_edition=edition, autocomplete="off")


def _row(identifier: str, control: Control, say: Language) -> Tag:
    """The field holds the value. The slider only writes to it."""
    slider = None
    if reach := control.slider:
        low, high, step = reach
        label = f"{control.group} {control.label}".strip()
        slider = tags.input(type="range", min=low, max=high, step=step, value=control.value or 0, aria_label=label)
    return tags.div(
        tags.label(control.label, for_=identifier, title=control.hint or None),
        slider,
        tags.input(
            id=identifier,
            data_key=control.key,
            value=written(control.value, say),
            placeholder=control.blank or None,
            inputmode="decimal",
            aria_describedby=f"{identifier}-fault",
        ),
        tags.p(id=f"{identifier}-fault", class_="fault", role="alert"),
        class_="control",
    )
