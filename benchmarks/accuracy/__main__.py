"""Run real tables and the paper's experiments against tuned peers, and judge each accuracy target.

Results are kept in the output folder, so an interrupted run resumes. After changing the engine,
pass `--rerun rigid paper mixture auto`.
"""

import pandas as pd

from benchmarks.accuracy import plots, results, summary, targets
from benchmarks.accuracy.experiments import EXPERIMENTS
from benchmarks.accuracy.methods import LABELS
from benchmarks.harness import argument_parser, report


def main() -> None:
    parser = argument_parser(__doc__)
    methods = {"nargs": "+", "choices": list(LABELS), "default": [], "metavar": "METHOD"}
    parser.add_argument("--only", nargs="+", choices=list(EXPERIMENTS), help="these experiments")
    parser.add_argument("--skip", help=f"leave out these of: {', '.join(LABELS)}", **methods)
    parser.add_argument("--rerun", help="discard the kept results of these first", **methods)
    parser.add_argument("--draws", type=int, help="at most this many draws of each problem")
    args = parser.parse_args()
    if args.data is None and args.only != ["sparse"]:
        parser.error('give --data DIR (see docs/accuracy.md), or "--only sparse", which needs none')

    plan = [series for name in args.only or EXPERIMENTS for series in EXPERIMENTS[name](args.data)]
    cases = [
        (series, draw)
        for series in plan
        for draw in range(int(series.quick) if args.quick else series.draws)[: args.draws]
    ]
    chosen = [method for method in LABELS if method not in args.skip]
    folder = args.out / "accuracy"
    folder.mkdir(parents=True, exist_ok=True)
    results.forget(folder, cases, args.rerun)
    results.run(folder, cases, chosen)

    kept = results.load(folder)
    keys = (results.key(case, method) for case in cases for method in chosen)
    table = pd.DataFrame([kept[key] for key in keys if key in kept])
    if table.empty:
        parser.error("these options leave nothing to run")
    diverged = summary.diverged(table)
    notes = [
        f"Left out, as it diverged: {LABELS[row.method]} on {row.dataset}, {row.setting}."
        for row in table[diverged].itertuples()
    ]
    if args.quick:
        notes.append("A quick run is one draw of the small sets: its verdicts mean little.")
    table = table[~diverged]
    plots.plot_uci(table, args.out / "accuracy-uci.png")
    plots.plot_stocks(table, args.out / "accuracy-stocks.png")
    details = "\n\n".join([*notes, summary.details(table)])
    report("accuracy", targets.measures(table), args.out, details)


if __name__ == "__main__":
    main()
