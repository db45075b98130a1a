"""The keys of the protocol for exceptional circumstances. `procedures.exceptional_circumstances` makes its checks."""

from typing import Self

from pydantic import Field, model_validator

from mse import limits
from mse.parts import NonNegative, Part


class Protocol(Part):
    """When an adopted procedure must be looked at again. The defaults are those of DFO Res. Doc. 2025/064."""

    years: int = Field(
        default=7, ge=1, le=limits.PROJECTION_YEARS, description="The years of advice over which a run counts alarms."
    )
    index: str | None = Field(default=None, description="The index to check. Default: the first that the rule reads.")
    low_index: NonNegative | None = Field(
        default=None, description="The level of a low index. Default: the rule's lowest control point."
    )
    status_index: NonNegative | None = Field(
        default=None, description="The level for the mean index. Default: the weighted LRP, in the index's units."
    )
    status_years: int = Field(default=3, ge=1, le=50, description="The years in that mean.")
    years_running: int = Field(
        default=2, ge=1, le=50, description="For how many years the index must be low, or outside the bands."
    )
    band: float = Field(default=0.8, gt=0, lt=1, description="The share of a model's predictions within its band.")
    max_cv: float | None = Field(default=None, gt=0, le=2, description="Fires if the survey's latest CV is higher.")
    max_tac_change: float | None = Field(
        default=None, gt=0, le=2, description="Fires if the TAC moves by more than this share of the last: 0.1 is 10 %."
    )
    min_catch_share: float | None = Field(
        default=None, gt=0, le=1, description="Fires if last year's catch was less than this share of its TAC."
    )
    max_catch_share: float | None = Field(
        default=None, ge=1, le=10, description="Fires if last year's catch was more than this multiple of its TAC."
    )

    @model_validator(mode="after")
    def _band_is_no_percentile(self) -> Self:
        if self.band < 0.5:
            raise ValueError("band is the share inside, such as 0.8 for the 10th to the 90th percentile.")
        return self

    @property
    def percentiles(self) -> tuple[float, float]:
        """The limits of the band."""
        return round(50 * (1 - self.band), 6), round(50 * (1 + self.band), 6)

    @property
    def checks_catch(self) -> bool:
        return self.min_catch_share is not None or self.max_catch_share is not None

    @property
    def simulated_checks(self) -> list[str]:
        """Those that a run can try. It simulates no CV, and its bands are already those of its catches."""
        optional = ["tac_change"] * (self.max_tac_change is not None) + ["catch_against_tac"] * self.checks_catch
        return ["low_index", "status_trigger", "missing_index", "prediction", *optional]
