"""What a model beyond the linear is made of: plain arrays, and the kernels that evaluate them."""
