"""The report of an evaluation, a file for each subject.

Each table and figure is a function of `(evaluation, language, ...)` that draws nothing, so other pages can reuse it:

    performance.verdict_table(evaluation, language, population)
    performance.performance_table(evaluation, language, set_name)
    rules.rule_figures(evaluation, language, set_name)
    bands.band_chart(evaluation, language, set_name, "ssb" or "catch", procedures)
    trade_offs.risk_yield_figure(evaluation, language, set_name)
"""
