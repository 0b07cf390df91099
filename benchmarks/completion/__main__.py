"""Completing and inference, beside IterativeImputer, KNN, miceforest and R's mice.

Times are CPU seconds. The peers' figures are kept under `--out`, as they take half an hour.
"""

from benchmarks.accuracy.r_imputers import is_installed
from benchmarks.completion.accuracy import accuracy_measures, accuracy_tables, compare
from benchmarks.completion.coverage import simulate
from benchmarks.completion.peers import PEERS
from benchmarks.completion.scaling import scaling_measures
from benchmarks.harness import argument_parser, report

PARTS = ("accuracy", "coverage", "scaling")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--replicates", type=int, default=250, help="of each simulation")
    options = parser.parse_args()
    if "accuracy" in options.parts and options.data is None:
        parser.error("accuracy needs --data, a folder that holds natural/*.csv")
    peers = [peer for peer in options.peers if peer != "mice" or is_installed("mice")]
    cache, measures, details = options.out / "completion-peers", [], []

    if "accuracy" in options.parts:
        figures = compare(options.data, cache, peers, options.quick)
        measures += accuracy_measures(figures)
        details.append(accuracy_tables(figures))
    if "coverage" in options.parts:
        replicates = 5 if options.quick else options.replicates
        found, table = simulate(replicates, max(replicates // 5, 1) * ("mice" in peers), cache)
        measures += found
        details.append(table)
    if "scaling" in options.parts:
        measures += scaling_measures(1000 if options.quick else 20_000)
    report("-".join(["completion", *options.parts]), measures, options.out, "\n\n".join(details))


if __name__ == "__main__":
    main()
