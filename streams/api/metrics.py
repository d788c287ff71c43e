from prometheus_client import Counter, Histogram

REQUESTS = Counter("fraudstream_http_requests_total", "HTTP requests answered.", ["method", "route", "status"])
REQUEST_SECONDS = Histogram(
    "fraudstream_http_request_seconds",
    "Time from the head of an HTTP request to the end of its answer.",
    ["route"],
    buckets=(0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10),
)
