"""Reads orders from files: order tables, production logs, JSON Lines, instances and historians.

`order_files` detects the format and calls its reader in `formats`. A CSV file or a workbook
passes through these steps:

1. `sheets` splits it into rows of cells.
2. `tables` finds the header and the data rows, and `columns` gives each column its role.
3. `order_rows` reads an order's fields from its rows, with `cells` for numbers and times.
4. `formats.order_tables` or `formats.production_logs` builds the orders. For a log,
   `shop_inference` also works out the machines and their working hours.
"""
