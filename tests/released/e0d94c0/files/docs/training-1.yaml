sites:
  plant-a:
  plant-b: {objective: tardiness, approval: manual}
