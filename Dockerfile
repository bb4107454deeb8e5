FROM python:3.12-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/rating && /opt/rating/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
RUN useradd --create-home --uid 10001 rating
COPY --from=build /opt/rating /opt/rating
ENV PATH=/opt/rating/bin:$PATH
USER rating
WORKDIR /home/rating
HEALTHCHECK --interval=60s --timeout=20s CMD ["rating", "db", "status", "--scheduler"]
ENTRYPOINT ["rating"]
CMD ["scheduler", "--log-format", "json"]
