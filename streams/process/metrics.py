from prometheus_client import Counter, Gauge

RETRIES = Counter("fraudstream_retries_total", "Attempts repeated because a server was away.", ["server"])
SERVER_UP = Gauge("fraudstream_server_up", "1 while this process can use the server, else 0.", ["server"])
