"""The entry points that tie the stages together: linear, nonlinear, eigenvalue, adaptive and transient solves."""
