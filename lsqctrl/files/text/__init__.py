"""From bytes to cells: decoding, splitting, workbooks and named arrays."""
