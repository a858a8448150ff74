"""The characters that word processors, web pages and PDF files put in place of plain ones."""

# The minus sign, hyphens, and dashes of all lengths.
DASHES = "\u2212\u2010\u2011\u2012\u2013\u2014\u2015\ufe63\uff0d"
# The no-break space, and spaces of fixed widths.
SPACES = "\u00a0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
# The space of no width, the word joiner, and the marks of writing direction.
INVISIBLE = "\u200b\u2060\u200e\u200f\u202a\u202c\ufeff"
TO_PLAIN = str.maketrans(DASHES + SPACES, "-" * len(DASHES) + " " * len(SPACES), INVISIBLE)
