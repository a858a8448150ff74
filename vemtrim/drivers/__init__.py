"""The only code that ties the stages together: solving, adapting, evolving, and running a case."""
