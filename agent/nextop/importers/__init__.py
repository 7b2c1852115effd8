"""Reads orders from files: order tables, production logs, JSON Lines, instances and historians.

`order_files` detects the format and calls its reader in `formats`. A CSV file or a workbook
passes through these steps:

1. `sheets` splits it into rows of cells.
2. `layouts` finds the table, and joins it to its routings. `tables` finds the header and the data
   rows, and `columns` gives each column its role.
3. The `*_rows` modules read an order's fields, steps, route and progress from its rows, with
   `cells` for numbers and times.
4. `formats.order_tables` or `formats.production_logs` builds the orders. For a log,
   `shop_inference` also works out the machines and their working hours.

Every reader returns whole routes and their statuses. From those, `open_work` selects what to plan,
and `listings` what to import.
"""
