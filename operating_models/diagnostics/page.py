"""One fit's page: what every family shows, around the family's own sections."""

from collections.abc import Mapping

from mse.language import Language
from mse.pages.page import Block, Bullets, Page, Section, Warnings
from operating_models.contracts import Fit, FittedStock, Stock
from operating_models.diagnostics import family
from operating_models.diagnostics.figures import trajectories, yearly
from operating_models.diagnostics.tables import diagnostics_table, parameters_table, years_table


def label_of(name: str, stock: Stock, language: Language) -> str:
    return language.say(stock.label or name)


def notice(stocks: Mapping[str, Stock], fits: dict[str, Fit], language: Language) -> str:
    """What no reader may miss."""
    failed = [label_of(name, stocks[name], language) for name, fit in fits.items() if not fit.converged]
    sentences = [language("fits.not_converged", stock=label) for label in failed]
    return " ".join(sentences + [language("fit_pages.synthetic")] * any(stock.synthetic for stock in stocks.values()))


def fit_page(name: str, stock: FittedStock, fit: Fit, language: Language) -> Page:
    notes = [warning for warning in fit.warnings if warning.seriousness == "note"]
    verdict: list[Block] = [
        language("fit_pages.converged" if fit.converged else "fit_pages.not_converged"),
        Warnings([language.say(warning) for warning in fit.warnings if warning not in notes]),
        Section(language("fit_pages.all_diagnostics"), [diagnostics_table(fit, language)], folded=fit.converged),
    ]
    sections = [
        Section(language("fit_pages.convergence"), verdict),
        *([Section(language("fit_pages.notes"), [Bullets(list(map(language.say, notes)))])] if notes else []),
        Section(language("fit_pages.estimates"), _estimates(fit, language)),
        *family.sections(stock, fit, language),
    ]
    title = language("fit_pages.title", stock=label_of(name, stock, language))
    return Page(title, language, sections, notice=notice({name: stock}, {name: fit}, language))


def _estimates(fit: Fit, language: Language) -> list[Block]:
    blocks: list[Block] = []
    if yearly(fit.estimates):
        by_year = Section(language("fit_pages.by_year"), [years_table(fit, language)], folded=True)
        blocks += [trajectories(fit.estimates, language), by_year]
    if (parameters := parameters_table(fit, language)).rows:
        blocks.append(Section(language("fit_pages.parameters"), [parameters], folded=len(parameters.rows) > 15))
    return blocks
