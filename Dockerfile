FROM python:3.11-slim-bookworm

# LightGBM needs OpenMP's runtime.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/*

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PYTHONUNBUFFERED=1
WORKDIR /opt/gridcast

# The dependencies have a layer of their own, so that a change of code does not fetch them again.
COPY requirements.txt pyproject.toml deploy/dependencies.py ./
# PyTorch's index of CPU builds, named here, saves several GB of CUDA libraries.
ARG PIP_EXTRA_INDEX_URL
RUN python dependencies.py >needed.txt && pip install --requirement needed.txt --constraint requirements.txt
COPY README.md ./
COPY pipeline pipeline
COPY dags dags
COPY plugins plugins
COPY expectations expectations
COPY deploy deploy
# COPY keeps the modes of the checkout, which a strict umask closes to the user below.
RUN chmod -R a+rX . && pip install --no-deps .

# A new named volume takes the owner of the folder on which it is mounted.
RUN useradd --uid 50000 --create-home gridcast \
    && install --directory --owner gridcast /srv/site /srv/lake /srv/airflow /srv/airflow/logs
USER 50000
WORKDIR /srv/site
