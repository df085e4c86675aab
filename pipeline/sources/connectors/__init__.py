"""Where data lies: files, SQL and Open-Meteo. Each connector delivers what is new since its last marks."""
