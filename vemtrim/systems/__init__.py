"""From a problem to its linear system: constraints, static condensation, null spaces, refinement and reuse."""
