"""Tools that make pages, tables and charts. They know nothing of fisheries.

A page is plain data, in the reader's language and never markup, so a user's names stay text. `html`, `workbook` and
`console` each show that one description, so they cannot disagree.

    from mse.pages.chart import Axis, Chart
    from mse.pages.figure import Figure, write_figures
    from mse.pages.page import Bullets, Page, Section
    from mse.pages.table import Table, number
    from mse.pages.theme import DASHED, VERMILION, Style

    chart = Chart(Axis("Year", years=True), Axis("SSB (kt)"), title="Model 1")
    chart.band(years, low, high, Style("95 % limits")).line(years, median, Style("Median"))
    chart.horizontal(34.2, Style("LRP", VERMILION, DASHED))
    table = Table("Estimates", ["Name", "Value"], [["K", number(81.3, language, limits=(60, 104))]])
    section = Section("Biomass", ["A paragraph.", Bullets(["An item."]), table, Figure("ssb", "Caption.", [chart])])
    page = Page("Title", language, [section], notice="Synthetic data.")

    html.write_page(page, out.path("page.html"))            # one file, no network, no script
    workbook.write_workbook(page, out.path("tables.xlsx"))  # every table, a sheet each
    write_figures(page.all(Figure), out, "figures", language, page.notice, png=False)
    console.print_blocks(page.sections, language)           # all but the figures
    html.fragment([table, figure], language)                # for another program's page, with html.stylesheet()

`page`     Page, Section (nested, perhaps folded), Bullets, Warnings, Code; a string is a paragraph
`table`    Table and Cell; `number`, `estimate` (with its standard error) and `verdict` make cells
`chart`    Chart: line, band, points, labels, segments, horizontal, vertical, region; `spec()` is Vega-Lite
`figure`   Figure: charts under one caption and one key of their labelled styles; `draw` gives one chart's SVG
`display`  Displayed: a result that shows itself in a notebook, and gives its figures by name
`theme`    Style, the colours, `series_style`, and the Vega-Lite `configuration` of a language

Drawing costs by the chart, hardly by its data: put like plots in one chart's `panels`. No chart library is loaded
until a chart is drawn.
"""
