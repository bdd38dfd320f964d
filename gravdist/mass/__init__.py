"""From monthly fields to mass change: corrections, filters, grids, regions, trends and quality."""
