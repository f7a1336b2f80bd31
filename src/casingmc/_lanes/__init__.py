"""The SIMD machine: formulas traced to tapes, and the compiled code that runs them."""
