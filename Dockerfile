FROM python:3.11-slim AS build
WORKDIR /source
RUN python -m venv /opt/freqcast
COPY requirements.txt ./
RUN /opt/freqcast/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY alembic alembic
COPY service service
RUN /opt/freqcast/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
COPY --from=build /opt/freqcast /opt/freqcast
# The home folder takes the default SQLite file, and the caches of compiled code and fonts.
RUN useradd --uid 10001 --create-home --home-dir /data freqcast
ENV PATH=/opt/freqcast/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/health', timeout=4)"]
CMD ["freqcast", "serve", "--host", "0.0.0.0", "--port", "8000"]
