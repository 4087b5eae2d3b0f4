"""The curves of DXF and SVG drawings."""
