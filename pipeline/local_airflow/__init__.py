"""Airflow on one machine, on loopback, with no set-up. It runs as child processes and is never imported."""
