-- Run by psql when PostgreSQL's volume is new: Airflow's database and the warehouse, each with its own owner.
\getenv airflow_password AIRFLOW_DB_PASSWORD
\getenv warehouse_password WAREHOUSE_PASSWORD
\getenv analyst_password ANALYST_PASSWORD

CREATE ROLE airflow LOGIN PASSWORD :'airflow_password';
CREATE ROLE gridcast LOGIN PASSWORD :'warehouse_password';
CREATE ROLE analyst LOGIN PASSWORD :'analyst_password';

CREATE DATABASE airflow OWNER airflow;
CREATE DATABASE warehouse OWNER gridcast;
REVOKE ALL ON DATABASE airflow, warehouse FROM PUBLIC;

GRANT CONNECT ON DATABASE warehouse TO analyst;
\connect warehouse
ALTER DEFAULT PRIVILEGES FOR ROLE gridcast IN SCHEMA public GRANT SELECT ON TABLES TO analyst;
