"""Some fits as the user sees them: pages and further files beside the fits themselves, and tables in the terminal."""

from pathlib import Path

from experiments.fits.store import COMPARISON, folder_of
from mse.language import Language
from mse.output import Outputs, write_csv
from mse.pages.console import print_blocks
from mse.pages.figure import Figure, write_figures
from mse.pages.html import write_page
from mse.progress import track
from operating_models.contracts import Fit, FittedStock
from operating_models.diagnostics import family
from operating_models.diagnostics.comparison import checks_table, comparison_page, diagnostics_by_stock, headline_table
from operating_models.diagnostics.page import fit_page, notice


def page_names(stocks: list[str], out: Path) -> list[str]:
    """Within the output folder."""
    return [f"{folder_of(stock, out)}/diagnostics.html" for stock in stocks] + [COMPARISON[0]] * (len(stocks) > 1)


def write_pages(stocks: dict[str, FittedStock], fits: dict[str, Fit], out: Path, language: Language) -> None:
    with Outputs(out) as outputs:
        for name in track(fits, language("fits.drawing")):
            page, folder = fit_page(name, stocks[name], fits[name], language), folder_of(name, out)
            write_page(page, outputs.path(page_names([name], out)[0]))
            write_figures(page.all(Figure), outputs, f"{folder}/figures", language, page.notice)
            for file, table in family.files(stocks[name], fits[name]).items():
                write_csv(table, outputs.path(f"{folder}/{file}.csv"))
        if len(fits) > 1:
            page_name, table_name = COMPARISON
            write_page(comparison_page(stocks, fits, language), outputs.path(page_name))
            write_csv(diagnostics_by_stock(stocks, fits).reset_index(), outputs.path(table_name))


def print_tables(stocks: dict[str, FittedStock], fits: dict[str, Fit], language: Language) -> None:
    tables = [table(stocks, fits, language) for table in (checks_table, headline_table)]
    print_blocks([*tables, *filter(None, [notice(stocks, fits, language)])], language)
