"""From the bytes of a file to named columns of cells. Nothing here knows what the columns mean."""
