"""Background + domain → mesh."""

from vemtrim.trimming.trim import trim

__all__ = ["trim"]
