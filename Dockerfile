FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/fraudstream \
    && /opt/fraudstream/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/fraudstream /opt/fraudstream
RUN useradd --uid 10001 --create-home fraudstream
USER 10001
WORKDIR /home/fraudstream
ENV PATH=/opt/fraudstream/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    LISTEN_HOST=0.0.0.0
# Whichever command a container runs, give it `--port 8000`.
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/readyz', timeout=4)"]
ENTRYPOINT ["fraudstream"]
CMD ["worker", "--port", "8000"]
