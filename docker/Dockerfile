# From the repository's root:  docker build -f docker/Dockerfile -t pouchfem .
FROM debian:trixie-slim

ENV POUCHFEM_CACHE=/var/cache/pouchfem LANG=C.UTF-8
RUN --mount=type=bind,target=/source /source/docker/install

USER 1000:1000
# So that any --user has a home for Matplotlib's cache.
ENV HOME=/tmp
ENV PATH=/usr/local/lib/pouchfem/bin:$PATH
WORKDIR /data
ENTRYPOINT ["pouchfem"]
CMD ["--help"]
