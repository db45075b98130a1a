"""The managers' report of an evaluation, made with `mse.pages`.

`findings` works out the numbers, `sections` puts them into words, tables and figures, `terminal` prints the answer,
and `write` puts the report on disk. `evaluation` is the public class, which shows all this in a notebook.
"""
