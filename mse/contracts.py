"""What the closed loop asks of an operating model and of a procedure.

Both are immutable pytrees with two pure methods, written for one simulation and one year. The engine alone adds the
years, the simulations and the batches of parameter values.

    dynamics.init()                      -> state
    dynamics.step(state, advice, draws)  -> state, truth
    procedure.init(data)                 -> state
    procedure.advise(state, data)        -> advice, state

Where a model has fleets, the engine turns the procedure's `controls` into `Orders`, which `step` takes as well.
"""

from abc import abstractmethod
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx

from mse.arrays import Numbers, namespace


class Advice(NamedTuple):
    """A procedure's decision for one year, with a note of how it was reached."""

    amount: Numbers
    """A TAC, or an apical F if `is_f`."""
    is_f: Numbers = False
    branch: Numbers = 0
    """Which of the rule's `branches` gave it."""
    limit: Numbers = 0
    """Which modifier last changed it; 0 for none."""
    fallback: Numbers = False
    """The rule had no data or its fit failed, and its stated fallback was used. These are counted and shown."""


class FleetControls(NamedTuple):
    """What a procedure says to fleets. All but the first are by fleet's name."""

    counts: Numbers
    """How dead discards and live ones count against the quota, each 0 or 1. Landings always count."""
    allocation: dict[str, Numbers]
    effort: dict[str, Numbers]
    selectivity: dict[str, Numbers]
    retention: dict[str, Numbers]
    size_limit: dict[str, Numbers]


class Orders(NamedTuple):
    """The same, along an axis of the model's fleets. NaN or None leaves a fleet as the model has it."""

    counts: Numbers
    allocation: Numbers | None
    effort: Numbers | None
    selectivity: Numbers | None
    retention: Numbers | None
    size_limit: Numbers | None
    implementation: Numbers | None = None
    """This year's factor on each fleet's quota or effort."""


class FleetTruth(NamedTuple):
    """By fleet."""

    landings: Numbers
    dead_discards: Numbers
    live_discards: Numbers
    f: Numbers
    """The highest at any age, of fish that die."""


class AtAge(NamedTuple):
    """One year of a stock with ages."""

    numbers: Numbers
    fishing_mortality: Numbers
    natural_mortality: Numbers
    caught: Numbers
    """The numbers that the fishery kills."""
    landing: Numbers | None = None
    """Where there are fleets, the rate at which each lands fish, by fleet and age."""
    size_limit: Numbers | None = None
    """By fleet; NaN where there is none."""


class Truth(NamedTuple):
    """What really happened in one year."""

    ssb: Numbers
    biomass: Numbers
    exploitable_biomass: Numbers
    """The biomass that the fishery selects, at 1 January."""
    catch: Numbers
    """Exactly the amount asked for, unless that was an F or F was capped."""
    f: Numbers
    recruitment: Numbers
    capped: Numbers
    """F was held at its cap, so the catch fell short."""
    indices: tuple[Numbers, ...]
    """Each index with its q and without error, in the history's order."""
    natural_mortality: Numbers = 0.0
    """At age, from models in which it responds to the stock."""
    fleets: FleetTruth | None = None
    at_age: AtAge | None = None


class Samples(eqx.Module):
    """A further series of observations, by age or by length. It ends at the latest year that its own lag allows."""

    years: Numbers
    values: Numbers
    """Shaped (year, class). NaN marks a missing value."""
    classes: tuple[float, ...] = eqx.field(static=True)
    """The ages, or the middles of the length bins."""
    time: float = eqx.field(static=True, default=0.0)
    """The share of the year gone when it is taken."""
    lag: int = eqx.field(static=True, default=1)
    sampled: tuple[float, ...] = eqx.field(static=True, default=())
    """Those of the classes that a catch or a survey at age ever has."""


class ShortcutErrors(NamedTuple):
    """Asks for the true numbers and F at age with these errors, in place of an assessment."""

    bias: float
    sd: float
    autocorrelation: float
    recruitment_sd: float
    f_bias: float
    f_sd: float


Need: TypeAlias = str | ShortcutErrors
"""A kind of further observation, which is simulated only if some procedure asks for it."""


class Data(NamedTuple):
    """All that a procedure may see when it advises for `year`.

    Each series is oldest first and ends at the latest year that the data lag allows, so `data.catch[-3:]` is the last
    three known catches. NaN marks a missing value. The series keep one length through a projection, so they begin with
    a shrinking run of NaN.
    """

    year: Numbers
    years: Numbers
    """The calendar year of each position in the series."""
    index: dict[str, Numbers]  # type: ignore[assignment]
    catch: Numbers
    """As it was reported, and in what the procedure's quota counts."""
    last_tac: Numbers
    """The TAC of the year before; NaN if there was none."""
    further: dict[str, Samples] = {}  # noqa: RUF012
    """By name, those that the rule asks for in `further_data`."""

    def recent_mean(self, index: str, years: int) -> Numbers:
        """The mean of an index over the last `years` years, leaving out missed ones; NaN if all were missed."""
        values = self.index[index][-years:]
        xp = namespace(values)
        seen = ~xp.isnan(values)
        return xp.where(seen.any(), xp.where(seen, values, 0.0).sum() / xp.maximum(seen.sum(), 1), xp.nan)[()]

    def last_tac_or_catch(self) -> Numbers:
        """What a rule rolls over when it has nothing to go on: the last TAC or, failing that, the last known catch."""
        xp = namespace(self.last_tac, self.catch)
        return xp.where(xp.isnan(self.last_tac), self.catch[-1], self.last_tac)[()]


class Procedure(eqx.Module):
    """Decides from observed data alone."""

    data_lag: eqx.AbstractVar[int]
    controls: FleetControls | None = eqx.field(default=None, kw_only=True)

    @abstractmethod
    def init(self, data: Data) -> Any: ...

    @abstractmethod
    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]: ...

    @property
    def needs(self) -> tuple[Need, ...]:
        return ()

    @property
    def is_costly(self) -> bool:
        """Whether it fits a model, so that a year without advice is worth skipping."""
        return False

    def record(self, state: Any) -> dict[str, Numbers]:
        """What results keep of its latest advice. A `transfer` is added to the TAC to give the catch allowed."""
        return {}


class Dynamics(eqx.Module):
    """The true stock of one simulation."""

    @abstractmethod
    def init(self) -> Any:
        """The state at the start of the first projection year."""

    @abstractmethod
    def step(self, state: Any, advice: Advice, draws: Any, orders: Orders | None = None) -> tuple[Any, Truth]:
        """One year. `advice.amount` is the intended catch, or F; `draws` is this year's slice of what was laid out."""
