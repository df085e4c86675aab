# Prepares the databases at every start, and the sample utility if the site has no settings.
set -eu

airflow db migrate
if [ ! -e "$GRIDCAST_CONFIG" ]; then
    gridcast sample --dir "$(dirname "$GRIDCAST_CONFIG")"
    printf '%s\n' 'data_dir: ${GRIDCAST_LAKE}' 'warehouse: ${GRIDCAST_WAREHOUSE}' >>"$GRIDCAST_CONFIG"
fi
gridcast analyst analyst
