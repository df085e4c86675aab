# Airflow would otherwise make up a password and print it to its log.
set -eu

(umask 077 && python -c 'import json, os; print(json.dumps({"admin": os.environ["ADMIN_PASSWORD"]}))' \
    >"$AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE")
exec airflow api-server
