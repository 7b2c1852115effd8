site: plant-a
timezone: Europe/Berlin   # of every time on the page
web: {port: 8080}         # on 127.0.0.1 unless a host is given; port 0 takes a free one and logs it
