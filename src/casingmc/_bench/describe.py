"""A benchmark in words."""

from casingmc._results.blocks import Block, number, span
from casingmc._results.result import Result


def describe(result: Result) -> list[Block]:
    """Each way's speed, and its ratio to NumPy."""
    summary = result.summary
    sentence = (
        f"The shipped lifecycle case on {summary['processor']}, on one thread unless stated: "
        f"medians of {summary['rounds']} rounds."
    )
    rows = [
        (
            t["name"],
            number(t["lifecycles_per_s"] / 1e6, 3),
            number(t["ratio"], 3),
            span(t["ratio_range"], 3),
        )
        for t in summary["timings"]
    ]
    columns = ("Way", "Million lifecycles/s", "Times NumPy", "Range")
    return [Block("Speed on this machine", [sentence], columns, rows)]
