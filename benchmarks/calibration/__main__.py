"""`python -m benchmarks.calibration [FIRST_SEED [COUNT]]` prints the tables of docs/performance.md.

The method was tuned on seeds below 8,000,000. The default ones were not looked at for that.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.calibration import cases, coefficients, edges, large, measured
from benchmarks.calibration.judge import Verdict, judge

HEADINGS = (
    "Fits of",
    "Count",
    "Refused",
    "Warned",
    "Needlessly",
    "Silent failures",
    "Wrong by the whole field",
    "Error over estimate: median, 99%",
    "Points within `error`",
    "Median `error` over true",
)


def row(title: str, verdicts: list[Verdict]) -> str:
    fitted = [verdict for verdict in verdicts if not verdict.refusal]
    quiet = [verdict for verdict in fitted if not verdict.warning]
    true = np.concatenate([verdict.point_errors for verdict in fitted])
    claimed = np.concatenate([verdict.point_estimates for verdict in fitted])
    ratios = [verdict.error / verdict.estimate for verdict in quiet] or [np.nan]
    cells = [
        title,
        len(verdicts),
        len(verdicts) - len(fitted),
        len(fitted) - len(quiet),
        sum(verdict.needless_warning for verdict in fitted),
        sum(verdict.silent_failure for verdict in fitted),
        sum(verdict.error > 1 for verdict in fitted),
        "{:.2f}, {:.2g}".format(*np.quantile(ratios, [0.5, 0.99])),
        f"{np.mean(true <= claimed):.1%}",
        f"{np.median(claimed / np.maximum(true, 1e-300)):.1f}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def report(verdicts: list[Verdict], aspects: tuple[str, ...] = ("shape", "sampling", "condition", "errors")) -> None:
    print("| " + " | ".join(HEADINGS) + " |\n" + "|---" * len(HEADINGS) + "|")
    print(row("**All**", verdicts))
    for aspect in aspects:
        for kind in sorted({verdict.kinds[aspect] for verdict in verdicts}):
            print(row(f"{aspect}: {kind}", [verdict for verdict in verdicts if verdict.kinds[aspect] == kind]))
    print()
    for verdict in verdicts:
        if verdict.refusal or verdict.silent_failure or verdict.error > 1:
            outcome = verdict.refusal or f"error {verdict.error:.1e}, estimate {verdict.estimate:.1e}"
            outcome += ", warned" * bool(verdict.warning)
            print(f"seed {verdict.seed} ({', '.join(verdict.kinds.values())}): {outcome}")


def report_gradients(verdicts: list[Verdict]) -> None:
    print(
        "| Fits | Count | Components within `_error` | Within ten times it | Median `_error` over true |\n"
        + "|---" * 5
        + "|"
    )
    for title, has_warned in (("With no warning", False), ("With a warning", True)):
        own = [one.gradient_shares for one in verdicts if not one.refusal and bool(one.warning) == has_warned]
        shares = np.concatenate(own)
        cells = f"{np.mean(shares <= 1):.1%} | {np.mean(shares <= 10):.1%} | {1 / np.median(shares):.0f}"
        print(f"| {title} | {len(own)} | {cells} |")


if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(8_000_000, 6000)[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        prolate = partial(judge, make=partial(cases.make, prolate=True))
        verdicts = list(pool.map(judge, range(first, first + count), chunksize=10))
        report([*verdicts, *pool.map(prolate, range(first, first + count // 2), chunksize=10)])
        print("\nComponents and outliers\n")
        seeds = range(first, first + count // 12)
        report(list(pool.map(partial(judge, make=measured.make), seeds, chunksize=5)), ("condition",))
        print("\nSingular edges\n")
        report(list(pool.map(partial(judge, make=edges.make), seeds, chunksize=5)), ("sampling",))
        print("\nGradients\n")
        report_gradients(
            list(pool.map(partial(judge, with_gradient=True), range(first, first + count // 6), chunksize=10))
        )
        print("\nCoefficients\n")
        coefficients.report(list(pool.map(coefficients.outcome, range(first, first + count // 6), chunksize=10)))
        print("\nLarge fits\n")
        report(list(pool.map(partial(judge, make=large.make), range(first, first + count // 100))), ("sampling",))
