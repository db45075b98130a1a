"""`explore`: try a rule live, in a browser.

`workbench` is what all browser tabs share, and `tab` is what one holds. `tables`, `charts` and `downloads` show a tab
with the report's own parts. Only `page`, `session` and `serving` need the optional extra.
"""

from experiments.explorer.exploring import explore

__all__ = ["explore"]
