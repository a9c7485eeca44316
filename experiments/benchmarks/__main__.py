"""Runs the benchmarks and writes their report."""

import platform
import sys
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import psutil
import typer

import approxq
import exactq
import experiments
from exactq.toolkit import checks
from experiments.benchmarks import (
    accuracy,
    data_files,
    exact,
    expansion,
    first_run,
    kinds,
    over_time,
    peers,
    priority,
    reduced_state,
    replay,
)
from experiments.benchmarks.harness import Row

Benchmark = Callable[[], Iterator[Row]]

BENCHMARKS: dict[str, Benchmark] = {
    "most-queue": peers.most_queue,
    "expansion": expansion.speed,
    "wide": expansion.wide,
    "growth": expansion.growth,
    "expansion-estimates": expansion.estimates,
    "low-order": expansion.low_order,
    "small": exact.small,
    "first-compare": first_run.first_compare,
    "fit-memory": data_files.fit_memory,
    "replay": replay.long_log,
    "large": exact.large,
    "kinds": kinds.kinds,
    "week": over_time.week,
    "sixteen": exact.sixteen_servers,
    "bandwidth": exact.bandwidth,
    "scaling": exact.scaling,
    "estimates": accuracy.estimates,
    "auto": accuracy.auto,
    "newton": reduced_state.newton,
    "classes": reduced_state.classes,
    "examples-2019": reduced_state.examples_2019,
    "priority": priority.instances,
    "ciw": peers.ciw,
    "coverage": accuracy.coverage,
}

_HEAD = """# Performance

`python -m experiments.benchmarks --out docs/performance.md` writes this page; it needs the extra `peers`.
Name benchmarks to run only those: {names}.

All figures come from one run, with kernels already compiled unless a section says otherwise. A time is the best
of up to five calls, or one call if it takes more than six seconds. Each answer is checked before its time counts.
Ratios carry over to other machines better than seconds do. Four-phase laws have
[the third moment](papers.md) f = 3.

Hardware: {processor}, {cores} cores, {memory:.0f} GB. Python {python}, {packages}.
"""
_TABLE_HEAD = ["| Case | Baseline | Measured |", "|---|---|---|"]
_MET_IN_WORDS = {True: "met", False: "MISSED", None: ""}


def _processor() -> str:
    """Only Linux gives its full name."""
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists():
        for line in cpuinfo.read_text().splitlines():
            field, _, value = line.partition(":")
            if "model name" in field:
                return value.strip()
    return platform.processor() or platform.machine()


def _head() -> str:
    return _HEAD.format(
        names=", ".join(f"`{name}`" for name in BENCHMARKS),
        processor=_processor(),
        cores=psutil.cpu_count(),
        memory=psutil.virtual_memory().total / 2**30,
        python=platform.python_version(),
        packages=", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba")),
    )


def _warm_up() -> None:
    """Compiles the kernels, or loads them, so that no benchmark pays for that."""
    model = experiments.example("finite-buffer")
    exactq.solve(model, "sweeps")
    exactq.simulate(model, 1000)
    for method in ("reduced-state", "reduced-state-iteration"):
        approxq.solve(model, method)
    approxq.solve(experiments.example("multiclass-1"))


def _section(name: str) -> list[str]:
    """Runs one benchmark, and returns its lines. Each row is shown as soon as it is measured, with its target."""
    benchmark = BENCHMARKS[name]
    title, _, method = (benchmark.__doc__ or name).partition("\n\n")
    lines = ["", f"## {title}", ""]
    if method:
        lines += [" ".join(method.split()), ""]
    lines += _TABLE_HEAD
    for row in benchmark():
        line = f"| {row.case} | {row.baseline} | {row.measured} |"
        print(line, row.target, _MET_IN_WORDS[row.met], file=sys.stderr, flush=True)
        lines.append(line)
    return lines


def main(
    names: Annotated[list[str] | None, typer.Argument(help=f"Any of: {', '.join(BENCHMARKS)}.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the report here.")] = None,
) -> None:
    chosen = [checks.choice("benchmark", name, BENCHMARKS) for name in names or BENCHMARKS]
    _warm_up()
    lines = [_head().rstrip()]
    for name in chosen:
        lines += _section(name)
    report = "\n".join(lines) + "\n"
    if out:
        out.write_text(report, "utf-8")
    else:
        print(report)


if __name__ == "__main__":
    typer.run(main)
