"""The names, arguments, flags and keys that programs rely on. Lines may join `public_surface.txt`, and never leave."""

import inspect
from pathlib import Path

from typer.main import get_command

import experiments
import mse
import operating_models
import procedures
from docs import keys
from experiments.commands import application
from experiments.fits.estimates import Estimates
from experiments.tuning import Tuning
from mse.pages.display import Picture
from mse.report.hindcast import Hindcast
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions

PINNED = Path(__file__).with_name("public_surface.txt")
FIRST_WITH_AGES = ("tables", "state_space", "haddock_reconstruction")
"""The keys of their models are pinned under these names. A later kind of stock adds a line, and renames none."""
MEMBERS = {
    experiments.Experiment: "read tables varied save",
    mse.Advice: "amount is_f branch fallback",
    mse.Data: "year years index catch last_tac recent_mean last_tac_or_catch",
    mse.Evaluation: "performance reference_points verdicts by_model status revised figures figure",
    mse.Metric: "per_simulation",
    Estimates: "figures figure draws",
    Hindcast: "table scores warnings figures figure",
    Picture: "caption save",
    Tuning: "procedure figures figure",
    mse.Context: "years ages history random index unfished_ssb_per_recruit",
    mse.Random: "normal uniform choice autoregressive",
    mse.ObservationError: "multipliers",
    mse.ImplementationError: "multipliers",
    operating_models.Recruitment: "recruits multipliers fit",
    operating_models.NaturalMortality: "at_age typical",
    operating_models.Selectivity: "at_age typical",
    operating_models.Growth: "at_age typical",
    operating_models.ReferencePoint: "level level_of",
    operating_models.PointContext: "point equilibrium max_f",
    procedures.Rule: "tac init advise indices curve control_points tacs branches advises_f",
}


def described(name, value):
    """A name, then each of its arguments on a line of its own, with its place if it may be given by position."""
    yield name
    for place, argument in enumerate(inspect.signature(value).parameters.values() if inspect.isfunction(value) else ()):
        yield f"{name}({'*' if argument.kind is argument.KEYWORD_ONLY else place}: {argument.name})"


def python_names():
    for package in (experiments, mse, operating_models, procedures):
        for name in package.__all__:
            yield from described(f"{package.__name__}.{name}", getattr(package, name))
    for owner, members in MEMBERS.items():
        for member in members.split():
            yield from described(f"{owner.__name__}.{member}", getattr(owner, member))


def flags():
    for name, command in get_command(application()).commands.items():
        yield from (f"mse {name} {flag}" for parameter in command.params for flag in parameter.opts)


def keys_of(part, prefix, shared=()):
    for name, field in part.model_fields.items():
        if name not in shared and name != "kind":
            yield (key := f"{prefix}.{field.alias or name}")
            yield from (f"{key} = {choice}" for choice in keys.choices(field))
            for inner in keys.inner_parts(field):
                kind = keys.choices(inner.model_fields["kind"]) if "kind" in inner.model_fields else []
                yield from (f"{key} = {choice}" for choice in kind)
                yield from keys_of(inner, key + "".join(f"[{choice}]" for choice in kind))


def experiment_keys():
    for section, (common, own) in keys.sections().items():
        shared = {name for part in common for name in part.model_fields}
        for part in common:
            yield from keys_of(part, section)
        for title, part in own.items():
            if part is AgeAssumptions:
                stocks = title.removeprefix("of ").split(" or ")
                title = f"of {' or '.join(one for one in stocks if one in FIRST_WITH_AGES)}"
                yield from (f"{section}[of {one}] = [{title}]" for one in stocks if one not in FIRST_WITH_AGES)
            yield f"{section}[{title}]"
            yield from keys_of(part, f"{section}[{title}]", shared)


def surface():
    return {*python_names(), *flags(), *experiment_keys()}


def test_nothing_public_has_gone_and_nothing_new_is_unpinned():
    pinned, found = set(PINNED.read_text("utf-8").splitlines()), surface()
    assert sorted(pinned - found) == [], "these are promised to users"
    assert sorted(found - pinned) == [], "add these to public_surface.txt"
