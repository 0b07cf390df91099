"""The additive model: RIGID on a curve for each number and an effect for each level."""
