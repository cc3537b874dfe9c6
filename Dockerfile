FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/hicks && /opt/hicks/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --system --uid 10001 --create-home hicks && install -d -o hicks /var/cache/hicks
COPY --from=build /opt/hicks /opt/hicks
ENV PATH=/opt/hicks/bin:$PATH NUMBA_CACHE_DIR=/var/cache/hicks
USER 10001
WORKDIR /home/hicks
# Kernels are compiled for this processor. On another kind they compile once more, into the same folder.
RUN python -P -m hicks.engine.warm
EXPOSE 8000
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/health/live', timeout=5)"]
CMD ["hicks", "api", "--host", "0.0.0.0", "--port", "8000"]
