# Orders in an ERP's own JSON, by field paths. See docs/gateways.md. This ERP sends
#   {"orders": [{"No": "WO-7", "Status": "REL", "Dates": {"Due": "2026-03-04T14:00"}, "Qty": "20",
#                "Routing": [{"Op": "0010", "WorkCenter": "saw", "Minutes": 1.5}]}]}
site: plant-a
order_feeds:
  - topic: erp/production-orders
    items: orders                   # leave it out if the payload is one order, or a list of them
    order: "No"
    due: Dates.Due
    quantity: Qty
    operations:                     # or, for a routing under products, product: Material
      items: Routing
      sequence: Op                  # leave it out if they come in order
      machine: WorkCenter
      duration: Minutes
      unit: minutes
      per_piece: true
    status: Status
    statuses: {open: REL, held: HOLD, cancelled: [DEL, TECO], ignored: CRTD}
