"""Time stepping, on fixed and on moving domains."""
