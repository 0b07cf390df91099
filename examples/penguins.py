"""Predict a penguin's mass from whatever is known of it. Needs a running service."""

from pathlib import Path

import polars as pl

from rigid_client import Client

TABLE = Path(__file__).with_name("penguins.csv")


def main() -> None:
    with Client(on_warning=lambda notice: print("Note:", notice.message)) as client:
        model = client.fit(TABLE, target="body_mass_g", name="penguins", model="auto")
        print(f"\n{model.summary()}")

        print("\nThe less is known, the wider the 90% interval:")
        rows = [
            {"species": "Gentoo", "sex": "female", "flipper_length_mm": 212},
            {"species": "Gentoo"},
            {},
        ]
        for row, prediction in zip(rows, model.predict(rows), strict=True):
            low, high = prediction.lower, prediction.upper
            print(f"  {prediction.value:.0f} g ({low:.0f} to {high:.0f}) for {row}")

        gentoo = model.predict({"species": "Gentoo"}, explain=True)
        best = gentoo.explanation.measure_next[0]
        print(f"\nFor a Gentoo, learning {best.column} would narrow it by {best.narrowing:.0f} g.")

        print("\nThe penguins whose sex was not recorded, with the likelier one filled in:")
        penguins = pl.read_csv(TABLE, null_values="NA")
        unsexed = penguins.filter(pl.col("sex").is_null(), pl.col("bill_depth_mm").is_not_null())
        print(model.impute(unsexed).select("species", "bill_length_mm", "bill_depth_mm", "sex"))


if __name__ == "__main__":
    main()
