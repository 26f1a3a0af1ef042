# From the repository's root: docker build -f deploy/Dockerfile -t progwire .
# Unrun: it has never been built by a container engine.
FROM python:3.12-slim AS build
COPY pyproject.toml README.md LICENSE /source/
COPY core /source/core
COPY plugins /source/plugins
COPY templates /source/templates
RUN python -m venv /opt/progwire && /opt/progwire/bin/pip install --no-cache-dir "/source[s3,sftp]"

FROM python:3.12-slim
COPY --from=build /opt/progwire /opt/progwire
RUN useradd --uid 10001 --home-dir /office --no-create-home progwire \
    && install -d -o progwire -g progwire /office
ENV PATH=/opt/progwire/bin:$PATH
USER 10001
WORKDIR /office
VOLUME /office
ENTRYPOINT ["progwire"]
CMD ["serve"]
