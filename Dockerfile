# Any base with Python 3.11 or later, and its venv module.
ARG BASE=python:3.11-slim
FROM ${BASE}

ENV PATH=/opt/fragilis/bin:$PATH NUMBA_CACHE_DIR=/var/cache/fragilis
COPY . /source
RUN python3 -m venv /opt/fragilis \
    && pip install --no-cache-dir --constraint /source/requirements.txt "/source[parquet,plot]" \
    && rm -r /source \
    && useradd --create-home --uid 1000 fragilis \
    && install --directory --owner fragilis /var/cache/fragilis /backups

USER fragilis
WORKDIR /home/fragilis
# The kernels are cached by processor model, so another model compiles them again at its start.
RUN python -c "from fragilis.local import warm_up; warm_up()"

EXPOSE 8000
CMD ["fragilis", "serve", "--host", "0.0.0.0"]
