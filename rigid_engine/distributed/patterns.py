"""Counting the patterns of gaps in bounded space, when nearly every row may have its own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rigid_engine.preparation.blocks import Block

# Up to this many patterns are counted exactly, and more with a standard error of 1.6%.
SIZE = 4096
# The multipliers and shifts of SplitMix64, which spreads any words evenly over 64 bits.
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
_WORD_BITS = 64


@dataclass(frozen=True)
class PatternSketch:
    """The least hashes of the patterns. The more patterns there are, the closer these lie to 0."""

    least: NDArray[np.uint64]

    @classmethod
    def of(cls, block: Block) -> "PatternSketch":
        masks = block.patterns.masks
        padded = np.pad(masks, ((0, 0), (0, -masks.shape[1] % _WORD_BITS)))
        hashes = np.ones(len(masks), dtype=np.uint64)
        for word in np.packbits(padded, axis=1).view(np.uint64).T:
            hashes ^= word
            for shift, multiplier in _ROUNDS:
                hashes = (hashes ^ (hashes >> np.uint64(shift))) * np.uint64(multiplier)
        return cls(np.sort(hashes)[:SIZE])

    def __add__(self, other: "PatternSketch") -> "PatternSketch":
        return PatternSketch(np.union1d(self.least, other.least)[:SIZE])

    def __len__(self) -> int:
        if len(self.least) < SIZE:
            return len(self.least)
        return max(SIZE, round((SIZE - 1) * 2**_WORD_BITS / int(self.least[-1])))
