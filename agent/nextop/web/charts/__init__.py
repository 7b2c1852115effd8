"""Lays out the charts, which the templates then write as SVG."""
