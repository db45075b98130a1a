"""The diagnostics page of a fit, and the page of several fits side by side.

`page.fit_page` shows what every fit has: whether it converged, its warnings, its yearly estimates, its parameters and
its diagnostics. A family adds `sections(fit, language) -> list[Section]` in a `page.py` beside its stock class, and may
build them from `figures`. It explains its own names under `[quantities]` and `[diagnostics]` in its topic of messages.
"""
