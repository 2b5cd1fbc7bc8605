"""What widgets, command line and Python share: recipes, Dask graphs and export."""
