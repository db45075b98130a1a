"""The report of an evaluation, a file for each subject.

Each table and figure is a function of `(evaluation, language, ...)` that draws nothing, so other pages can reuse it.
"""
