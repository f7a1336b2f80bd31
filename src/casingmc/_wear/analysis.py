"""The `wear` analysis."""

from typing import Any

from casingmc._inputs.schema import validate
from casingmc._results.analysis import Analysis
from casingmc._wear.case import WearCase
from casingmc._wear.jobs import plan
from casingmc._wear.sampled import SampledWear
from casingmc._wear.survey import inline_survey


def _estimate(summary: dict[str, Any]) -> tuple[float, float, float]:
    string = summary["string"]
    return string["joint"], *string["interval"]


ANALYSIS = Analysis(
    validate=lambda document: validate(WearCase, document),
    plan=plan,
    inline=lambda document, _: inline_survey(document),
    estimate=_estimate,
    batch=lambda case: min(max(1, 2048 // len(case.layout.names)), 128),
    sampled=SampledWear,
)
