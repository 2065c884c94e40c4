# From the root of the checkout: docker build -f infra/Dockerfile .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY services services
RUN python -m venv /opt/seinhuis && /opt/seinhuis/bin/pip install --no-cache-dir -c constraints.txt '.[postgres]'

FROM python:3.11-slim
# For a Raspberry Pi, where psycopg brings no libpq of its own.
RUN apt-get update && apt-get install -y --no-install-recommends libpq5 && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/seinhuis /opt/seinhuis
RUN useradd --uid 8340 --create-home seinhuis
ENV PATH=/opt/seinhuis/bin:$PATH PYTHONUNBUFFERED=1
USER 8340
WORKDIR /home/seinhuis
EXPOSE 8340
ENTRYPOINT ["seinhuis"]
CMD ["--help"]
