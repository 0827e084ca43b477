"""Laws of demand per period, one a file."""
