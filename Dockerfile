FROM python:3.12-slim AS build
RUN python -m venv /opt/restock
ENV PATH=/opt/restock/bin:$PATH
WORKDIR /source
COPY requirements.txt ./
RUN pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY app app
COPY migrations migrations
RUN pip install --no-cache-dir --no-deps .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home restock \
    && install -d -o restock -g restock /var/lib/restock /var/cache/restock
COPY --from=build /opt/restock /opt/restock
COPY docker/healthcheck.py /opt/restock/healthcheck.py
ENV PATH=/opt/restock/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    RESTOCK_DATA_DIR=/var/lib/restock \
    NUMBA_CACHE_DIR=/var/cache/restock
USER restock
WORKDIR /home/restock
# Compiled code is kept per processor type: on a different one, the first start compiles again.
RUN python -c "from app.inventory.simulation.simulate import warm_up; warm_up()"
VOLUME /var/lib/restock
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=90s CMD ["python", "/opt/restock/healthcheck.py"]
ENTRYPOINT ["restock"]
CMD ["serve", "--host", "0.0.0.0"]
