"""Fills a dense table by several methods, and weighs them on hidden cells that are shaped like its real gaps."""
