"""The real data, year by year, through the chain that was simulated. Its state is never stored, only rebuilt."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import isfinite, isnan, nan
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from experiments.advice.adopted import Adopted
from experiments.advice.further import RealFurther
from experiments.advice.real_data import Fishery, RealIndex
from mse.contracts import Advice, Data
from mse.engine.records import Records
from mse.engine.year import decide
from mse.errors import SimulationError, located
from mse.inputs.own_code import explained
from procedures.chain import Chain, ChainState, chain
from procedures.exceptional_circumstances import YEARS_ROLLED_OVER, Check, missing_index
from procedures.modifiers import LIMITS
from procedures.rules.index_rule import IndexRule
from procedures.rules.worked import WorkedRule

Basis = Literal["rule", "held", "agreed", "fallback", "rolled_over", "no_index", "no_tac", "no_catch", "unusable"]
_PROBES, _SAME_UNIT = (0.1, 10.0), 1.25


class Step(NamedTuple):
    """One year's advice and how it was reached. A number is NaN where there is none."""

    year: int
    basis: Basis
    amount: float = nan
    is_f: bool = False
    last_tac: float = nan
    indicator: float = nan
    branch: str = ""
    by_rule: float = nan
    """Before any limit."""
    limit: str = ""
    transfer: float = nan
    """What banking and borrowing add to the TAC."""
    terms: Mapping[str, float] = {}
    """Those of a rule that shows its working."""


@dataclass(frozen=True)
class Replay:
    """Advice from `first_year` to `year`.

    A TAC or catch that is not known gets a stand-in, and advice that moves with the stand-ins is withheld. So a rule
    that reads no catches needs none, and one that does can never be run on made-up ones.
    """

    adopted: Adopted
    indices: Mapping[str, RealIndex]
    fishery: Fishery
    first_year: int
    year: int
    tac_probe: float = 1.0
    catch_probe: float = 1.0
    further: RealFurther = field(default_factory=dict)

    def steps(self) -> list[Step]:
        steps = self.walk()
        probes: list[tuple[Basis, Replay]] = [("no_tac", replace(self, tac_probe=probe)) for probe in _PROBES]
        probes += [("no_catch", replace(self, catch_probe=probe)) for probe in _PROBES]
        walks = [(lack, probed.walk()) for lack, probed in probes]
        return [_settled(step, [(lack, walk[at]) for lack, walk in walks]) for at, step in enumerate(steps)]

    def moves_with_last_tac(self, step: Step) -> bool:
        tacs = [self.fishery.tac | {self.year - 1: probe * step.last_tac} for probe in _PROBES]
        others = [replace(self, fishery=replace(self.fishery, tac=tac)).walk()[-1] for tac in tacs]
        return not all(_same(step.amount, other.amount) for other in others)

    def rests_on_assumed_units(self, step: Step) -> bool:
        """Whether the advice fails to scale as it should with the units of data that the simulations only assumed."""
        tested = self.adopted.tested
        times = _PROBES[1] if tested.assumed == "all" else 1.0

        def scaled(series: Mapping[int, float], factor: float) -> dict[int, float]:
            return {year: factor * value for year, value in series.items()}

        def as_tested(name: str, index: RealIndex) -> RealIndex:
            ratio = tested.indices[name].real_over_assumed(index.values)
            factor = 1.0 if 1 / _SAME_UNIT < ratio < _SAME_UNIT else _PROBES[0]
            return replace(index, values=scaled(index.values, factor))

        indices = {name: as_tested(name, one) for name, one in self.indices.items()}
        fishery = Fishery(scaled(self.fishery.tac, times), scaled(self.fishery.catch, times))
        other = replace(self, indices=indices, fishery=fishery).walk()[-1]
        ours, theirs = ([one.amount, one.by_rule, one.terms.get("uncapped", nan)] for one in (step, other))
        return not all(
            isnan(a) or _same(a * (1.0 if step.is_f else times), b) for a, b in zip(ours, theirs, strict=True)
        )

    def missing(self, name: str, year: int) -> Check:
        """Of the latest value that advice for `year` may use."""
        latest = year - self.adopted.entry.modifiers.data_lag
        return missing_index(self.indices[name].values, latest, self.adopted.tested.indices[name].planned_misses)

    def walk(self) -> list[Step]:
        """With the stand-ins as they are."""
        procedure, start = self.adopted.entry.for_real_advice().procedure(), self.adopted.tested.start
        begins = self.first_year if self.adopted.tested.assumed else start
        length = max(self.adopted.description.years, self.year - start + 1)
        past = range(self._earliest_year(), start)
        further = {
            name: one.with_real(self.further.get(name), range(past[0], start + length), start)
            for name, one in self.adopted.tested.further.items()
        }
        records = Records.begin(*self._seen(np.array(past)), length, procedure.data_lag, further)
        last_tac, steps = self.fishery.tac.get(start - 1, float(procedure.previous_tac)), []
        for at, year in enumerate(range(start, self.year + 1)):
            data = records.data(at, length, procedure.data_lag, np.int64(start), np.float64(last_tac))
            if year == begins and isinstance(procedure.rule, WorkedRule) and not procedure.estimator:
                with located(f'The procedure "{self.adopted.name}", on the real data up to {data.years[-1]}'):
                    procedure.rule.check(data)
            try:
                if year in (start, begins):
                    state = _in_numpy_or_jax(procedure.init, data)
                step, state = self._step(procedure, state, data)
            except Exception as error:
                cause = f"the rule failed on the real data with {explained(error)}"
                raise SimulationError(f'Procedure "{self.adopted.name}", year {year}: {cause}') from error
            last_tac = self._tac_set(step)
            if not step.is_f:
                held = state.decided.advice._replace(amount=np.float64(last_tac), is_f=np.False_)
                state = state._replace(decided=state.decided._replace(advice=held))
            records = records.written(at, length, *jax.tree.map(np.squeeze, self._seen(np.array([year]))))
            steps.append(step)
        return steps[self.first_year - start :]

    def _earliest_year(self) -> int:
        """Real data may go further back than a history that was assumed."""
        real = [self.fishery.catch, *(one.values for one in self.indices.values())]
        real_years = [year for one in (*real, *(table.index for table in self.further.values())) for year in one]
        return min([*self.adopted.tested.past_catch, *real_years * bool(self.adopted.tested.assumed)])

    def _seen(self, years: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        known = {name: index.past for name, index in self.adopted.tested.indices.items()}
        known |= {name: index.values for name, index in self.indices.items()}
        catch = self.adopted.tested.real_catch | self.fishery.catch
        catch = dict.fromkeys(range(years[0], min(catch, default=0)), nan) | catch
        return (
            {name: np.array([values.get(year, nan) for year in years.tolist()]) for name, values in known.items()},
            np.array([catch.get(year, self._stand_in(year, self.catch_probe)) for year in years.tolist()]),
        )

    def _stand_in(self, year: int, probe: float) -> float:
        """The probe acts unevenly over the years, so that a ratio of two stand-ins moves too."""
        return (np.mean([*self.adopted.tested.past_catch.values()]) or 1.0) * probe ** (1 + year % 7 / 20)

    def _tac_set(self, step: Step) -> float:
        """Where an F was advised, it is the catch, as in the simulations."""
        advised = self.fishery.catch.get(step.year, nan) if step.is_f else step.amount
        tac = self.fishery.tac.get(step.year, advised)
        return self._stand_in(step.year, self.tac_probe) if isnan(tac) else tac

    def _step(self, procedure: Chain, state: ChainState, data: Data) -> tuple[Step, ChainState]:
        year, last_tac = int(data.year), float(data.last_tac)
        agreed = self.adopted.tested.agreed_tac.get(year, nan)
        if year < self.first_year:
            return Step(year, "agreed", agreed), state
        advice, after = _in_numpy_or_jax(lambda seen: decide(procedure, state, seen, agreed), data)
        step = Step(year, "agreed", float(advice.amount), bool(advice.is_f), last_tac)
        if isnan(agreed) and not procedure.interval.due(state.age):
            step = step._replace(basis="held")
        elif isnan(agreed):
            step = self._unless_index_is_missing(_with_working(step, advice, procedure, state, data))
        return step._replace(transfer=float(after.record.get("transfer", nan))), after

    def _unless_index_is_missing(self, step: Step) -> Step:
        checks = [self.missing(name, step.year) for name in self.adopted.tested.reads]
        missed = max((len(check.values) for check in checks if check.fired), default=0)
        if missed > YEARS_ROLLED_OVER:
            return Step(step.year, "no_index", last_tac=step.last_tac)
        if missed:
            last_tac = self._stand_in(step.year, self.tac_probe) if isnan(step.last_tac) else step.last_tac
            return Step(step.year, "rolled_over", last_tac, last_tac=step.last_tac)
        return step


def _with_working(step: Step, advice: Advice, procedure: Chain, state: ChainState, data: Data) -> Step:
    rule = procedure.rule
    if not (isfinite(step.amount) and step.amount >= 0):
        return Step(step.year, "unusable", last_tac=step.last_tac)
    free = replace(procedure, max_change=chain(rule).max_change, bounds=chain(rule).bounds)
    unlimited, after = _in_numpy_or_jax(lambda seen: free.advise(state, seen), data)
    data = data._replace(index=data.index | after.decided.sizes)
    terms = rule.working(state.decided.rule, data)[0] if isinstance(rule, WorkedRule) else {}
    named = not advice.fallback and 0 <= advice.branch < len(rule.branches)
    return step._replace(
        basis="fallback" if advice.fallback else "rule",
        indicator=float(rule.indicator(data)) if isinstance(rule, IndexRule) else nan,
        branch=rule.branches[int(advice.branch)] if named else "",
        by_rule=float(unlimited.amount),
        limit=LIMITS[int(advice.limit)],
        terms={name: float(value) for name, value in terms.items()},
    )


def _in_numpy_or_jax(method: Any, data: Data) -> Any:
    """A user's rule may be written for JAX arrays alone, or may write on its data."""
    try:
        return method(jax.tree.map(lambda values: np.copy(values)[()], data))
    except IndexError:  # JAX would read the nearest value in place of one that is not there
        raise
    except Exception as error:
        try:
            return jax.device_get(method(jax.tree.map(jax.numpy.asarray, data)))
        except Exception:
            raise error from None


def _same(one: float, other: float) -> bool:
    return bool(np.isclose(one, other, rtol=1e-9, atol=0, equal_nan=True))


def _settled(step: Step, probed: list[tuple[Basis, Step]]) -> Step:
    """Without whatever rests on a stand-in."""
    for name in ("last_tac", "by_rule"):
        if not all(_same(getattr(step, name), getattr(other, name)) for _, other in probed):
            unknown: dict[str, Any] = {name: nan}
            step = step._replace(**unknown)
    sure = [name for name, one in step.terms.items() if all(_same(one, at.terms.get(name, nan)) for _, at in probed)]
    step = step._replace(terms={name: step.terms[name] for name in sure})
    for lack, other in probed:
        if not _same(step.amount, other.amount):
            return Step(step.year, lack, last_tac=step.last_tac)
    return step if all(other.branch == step.branch for _, other in probed) else step._replace(branch="")
