FROM python:3.12-slim-bookworm AS build
RUN python -m venv /opt/cmtf
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY cmtf cmtf
COPY examples examples
COPY solver solver
COPY worker worker
RUN /opt/cmtf/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim-bookworm
COPY --from=build /opt/cmtf /opt/cmtf
RUN useradd --uid 1000 --create-home cmtf && install -d -o cmtf -g cmtf /data /blobs
USER 1000
WORKDIR /home/cmtf
# Numba uses only a cache that it can write to.
ENV PATH=/opt/cmtf/bin:$PATH NUMBA_CACHE_DIR=/home/cmtf/kernels CMTF_DATA_DIR=/data CMTF_HOST=0.0.0.0
RUN python -c "from solver.warmup import compile_kernels; compile_kernels()"
EXPOSE 8000
ENTRYPOINT ["cmtf"]
CMD ["serve"]
