"""`mse check`."""

from experiments.commands.options import ExperimentName


def command(experiment: ExperimentName) -> None:
    """Validate an experiment and its data, and say what would run."""
    from experiments.experiment import load
    from experiments.running.check import check, what_was_read
    from mse.language import Language
    from operating_models.contracts import FittedStock

    loaded = load(experiment)
    plan = check(loaded)
    print(f"{loaded.name}: no fault found.")
    if loaded.settings.notice:
        print(Language().say(loaded.settings.notice))
    if synthetic := [name for name, stock in loaded.used_stocks().items() if stock.synthetic]:
        print(f"Synthetic stocks: {', '.join(synthetic)}")
    if fitted := [name for name, stock in loaded.used_stocks().items() if isinstance(stock, FittedStock)]:
        print(f"To be fitted, after which their operating models are checked: {', '.join(fitted)}")
    for account in what_was_read(loaded):
        print("\n" + account)
    if len(plan):
        print("\n" + plan.to_string(index=False, float_format="{:.3g}".format) + "\n")
    for section in ("procedures", "reference_points", "metrics"):
        names = list(getattr(loaded, section))
        more = f"; and {len(names) - 30:,} more" if len(names) > 30 else ""
        print(f"{section.replace('_', ' ').capitalize()}: {'; '.join(names[:30]) or 'none'}{more}")
