# From the repository's root: docker build -f deploy/Dockerfile -t sievecast .
FROM python:3.12-slim

COPY pyproject.toml constraints.txt README.md /source/
COPY sievecast /source/sievecast
COPY sieves /source/sieves
COPY coordinator /source/coordinator
COPY streams /source/streams
COPY deploy/entrypoint.sh /usr/local/bin/entrypoint

# Numba trusts its cache only if the source's time is unchanged, and layers keep whole seconds.
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[excel,msk,parquet,registry,video]" \
    && rm -r /source \
    && find /usr/local/lib -path "*/site-packages/s[it]*" -name "*.py" -exec touch -d @1700000000 {} + \
    && python -m compileall -q /usr/local/lib/python3.12/site-packages/s[it]* \
    && NUMBA_CACHE_DIR=/opt/kernels python -c "from streams.local.warming import warm_up; warm_up()" \
    && chmod -R a+rX /opt/kernels \
    && useradd --uid 10001 --no-create-home sievecast

USER 10001
ENV NUMBA_CACHE_DIR=/tmp/kernels SIEVECAST_HTTP=0.0.0.0:9470 SIEVECAST_LOG_FORMAT=json
EXPOSE 9470
ENTRYPOINT ["entrypoint"]
CMD ["--help"]
