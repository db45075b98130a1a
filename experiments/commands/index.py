"""`mse index`."""

from experiments.commands.options import ExperimentName, LanguageCode, Out


def command(experiment: ExperimentName, out: Out = None, language: LanguageCode = "en") -> None:
    """Make yearly indices from tows, fishing records or fish samples."""
    from experiments.experiment import load
    from experiments.inspecting.indices import index

    loaded = load(experiment)
    found = index(loaded, out or loaded.default_out, language=language)
    print(found.table.groupby("index", sort=False).tail(5).to_string(index=False, float_format="{:.6g}".format))
