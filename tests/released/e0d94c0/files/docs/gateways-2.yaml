site: plant-a
products:
  bracket: {steps: [{machine: mill, per_piece: 30}]}
order_feeds:
  - {topic: erp/orders, order: header.number, due: header.due, product: "lines[0].item", quantity: "lines[0].qty"}
