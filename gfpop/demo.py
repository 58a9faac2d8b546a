"""Simulates a coverage track, calls its peaks, and prints them beside the truth."""

import time

import gfpop

BASES = 1_000_000


def _peaks(fit: gfpop.Fit) -> list[tuple[int, int, float]]:
    columns = (
        column[fit.states == "peak"].tolist() for column in (fit.starts, fit.ends, fit.means)
    )
    return list(zip(*columns, strict=True))


def _show(peak: tuple[int, int, float]) -> str:
    return "{:>9} {:>9} {:>7.2f}".format(*peak)


def main() -> None:
    coverage, truth = gfpop.simulate("peak", BASES, seed=1, segments=17)
    began = time.perf_counter()
    fit = gfpop.fit(coverage, "peak")
    seconds = time.perf_counter() - began

    columns = f"{'start':>9} {'end':>9} {'mean':>7}"
    print(f"{'true peaks':^27}   {'called peaks':^27}\n{columns}   {columns}")
    unmatched = _peaks(fit)
    for true in _peaks(truth):
        called = [peak for peak in unmatched if peak[0] < true[1] and true[0] < peak[1]][:1]
        unmatched = [peak for peak in unmatched if peak not in called]
        print(f"{_show(true)}   {_show(called[0]) if called else 'missed':>27}")
    for peak in unmatched:
        print(f"{'none':>27}   {_show(peak)}")
    print(f"\n{fit.changes} peaks in {BASES:,} bases: penalty {fit.penalty:.1f}, {seconds:.2f} s")


if __name__ == "__main__":
    main()
