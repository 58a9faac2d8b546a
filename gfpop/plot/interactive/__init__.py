"""Pictures that zoom in a browser. Bokeh is imported only by the modules that draw."""
