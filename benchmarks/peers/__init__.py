"""The same work in other tools, each in the fastest form that we found, and all in float64."""

import jax

jax.config.update("jax_enable_x64", True)
