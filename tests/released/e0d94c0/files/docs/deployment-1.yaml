site: plant-a
data_dir: /var/lib/nextop
mqtt:
  host: broker.plant.example
  port: 8883
  ca_file: ca.crt
  username: agent
  password_file: agent.password
