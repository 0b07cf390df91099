"""What a pickle of `RigidImputer` holds: plain, versioned data, and no class of the engine."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from rigid_engine.completion.boosters import Boosters
from rigid_engine.completion.cells import Cells
from rigid_engine.completion.columns import TableColumn
from rigid_engine.completion.completer import Completer
from rigid_engine.completion.copula import Copula
from rigid_engine.completion.levels import Levels
from rigid_engine.completion.ordered import Ordered
from rigid_engine.completion.quality import Quality
from rigid_engine.completion.tables import TableCompleter
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.moments.gaussian import Moments
from rigid_engine.nonlinear.forest import Forest

FORMAT_VERSION = 1


def to_plain(table: TableCompleter) -> dict[str, Any]:
    completer, copula = table.completer, table.completer.copula
    return {
        "encoder": table.encoder.to_dict(),
        "columns": [(own.feature.name, own.position, own.spellings) for own in table.columns],
        "flags": dict(table.flags),
        "margins": list(map(asdict, copula.margins)),
        "moments": asdict(copula.moments),
        "links": dict(copula.links),
        "boosters": {j: asdict(trees) for j, trees in completer.boosters.items()},
        "grown_on": asdict(completer.grown_on),
        "quality": {j: asdict(quality) for j, quality in completer.quality.items()},
        "training": {"codes": completer.training.codes, "limits": dict(completer.training.limits)},
    }


def from_plain(state: Mapping[str, Any]) -> TableCompleter:
    encoder = Encoder.from_dict(state["encoder"])
    features = dict(zip(encoder.features, encoder.columns, strict=True))
    columns = [TableColumn(features[name], *rest) for name, *rest in state["columns"]]
    margins = tuple(Ordered(**own) if "edges" in own else Levels(**own) for own in state["margins"])
    boosters = {
        j: Boosters(**own | {"forests": tuple(Forest(**forest) for forest in own["forests"])})
        for j, own in state["boosters"].items()
    }
    completer = Completer(
        Copula(margins, Moments(**state["moments"]), state["links"]),
        boosters,
        Moments(**state["grown_on"]),
        {j: Quality(**own) for j, own in state["quality"].items()},
        Cells(**state["training"]),
    )
    return TableCompleter(encoder, columns, completer, state["flags"])
