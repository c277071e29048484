"""The networks on strides and windows: those of the papers, and the `mixer`."""
