"""The diagnostics page of a fit, and the page of several fits side by side.

`page.fit_page` shows what every fit has: whether it converged, its warnings, its yearly estimates, its parameters and
its diagnostics. A family adds its own part (see `family`), which it may build from `figures`, and explains its own
names under `[quantities]` and `[diagnostics]` in its topic of messages.
"""
