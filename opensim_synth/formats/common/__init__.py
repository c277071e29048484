"""What all readers and writers share: text, tables, clocks, units and limits."""
