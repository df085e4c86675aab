# Prepares Airflow's database at every start, and the sample utility if the site has no settings.
# Every service waits for this, so a fault of the site must not fail it. The first task names such a fault.
set -eu

airflow db migrate
if [ ! -e "$GRIDCAST_CONFIG" ]; then
    gridcast sample --dir "$(dirname "$GRIDCAST_CONFIG")" ||
        echo "The sample was not written. Put your gridcast.yaml in GRIDCAST_SITE, or let user 50000 write there." >&2
    if [ -e "$GRIDCAST_CONFIG" ]; then
        printf '%s\n' 'data_dir: ${GRIDCAST_LAKE}' 'warehouse: ${GRIDCAST_WAREHOUSE}' >>"$GRIDCAST_CONFIG"
    fi
fi
